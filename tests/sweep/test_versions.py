"""What a study records of the code that made it: a model's engine, and its library's version."""

import duckdb
import pytest

from reservesweep.plugins import loading
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.store.engines import with_engine
from reservesweep.sweep.planning.versions import engine_for

RUN = "run --workers 0 --theta 4 --replicates 1"


def test_the_reference_engine_is_stored_only_for_models_that_use_it(cli):
    cli.compute(f"{RUN} --models mack,B --engine statsmodels")
    stored = cli.sql("SELECT model, engine FROM study_models ORDER BY position")
    assert stored == [{"model": "mack", "engine": "fast"}, {"model": "B", "engine": "statsmodels"}]
    assert "Computed 1 estimate" in cli(f"{RUN} --models mack --seed 2").stderr


@pytest.mark.thorough
def test_a_study_that_holds_the_wrong_engine_grows_and_merges(cli):
    cli.compute(f"{RUN} --models mack")
    cli.compute(f"{RUN} --models mack --seed 2 --db other.duckdb")
    with duckdb.connect("results.duckdb") as store:
        store.execute("UPDATE study_models SET engine = 'statsmodels'")
    shown = cli.sql("SELECT engine FROM estimates UNION SELECT engine FROM progress")
    assert shown == [{"engine": "fast"}]
    cli.compute(f"{RUN} --models mack --seed 3 --engine statsmodels")
    cli.compute(f"{RUN} --models mack --seed 4")
    cli("studies merge other.duckdb")
    assert cli.json("status")[0]["stored"] == 4


def test_no_model_with_a_reference_fit_is_shown_as_fast():
    catalogue = Catalogue()
    query = with_engine(
        "SELECT $ENGINE FROM (SELECT ?, NULL, 'statsmodels') m(model, plugin, engine)"
    )
    with duckdb.connect() as empty:
        for model in map(catalogue.family, catalogue.model_names):
            if model.reference:
                assert empty.execute(query, [model.name]).fetchone() == ("statsmodels",), model.name


def test_open_claims_has_a_reference_fit_on_claims_and_none_on_counts():
    model = Catalogue().model("open-claims")
    assert engine_for(model, "statsmodels", [model.needs]) == "fast"
    assert engine_for(model, "statsmodels", [model.needs | model.wants]) == "statsmodels"


def test_a_study_does_not_grow_across_versions_of_a_models_library(cli, monkeypatch):
    sklearn = pytest.importorskip("sklearn")
    run = f"{RUN} --simulator lifecycle --set years=4 --models claim-boosting:interval=no"
    cli.compute(run)
    assert cli.sql("FROM estimates")[0]["model_version"] == f"1+sklearn-{sklearn.__version__}"
    monkeypatch.setattr(loading, "_version_of", lambda library: "9.9")
    assert "its library has changed since (now 1+sklearn-9.9)" in cli.refusal(f"{run} --seed 2")
