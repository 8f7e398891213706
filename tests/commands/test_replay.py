from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reservesweep import inputs
from reservesweep.commands.replay import Replay
from reservesweep.plugins.loading import catalogue_for
from reservesweep.reserving import features, simulators
from reservesweep.reserving.dataset import Dataset
from reservesweep.settings.commands import ReplaySettings
from tests.support import EXAMPLES, ROOT

WORLD = ROOT / "tests/plugins/world.py"
RUNS = EXAMPLES / "loss_runs"
HOLES = "origin,1,2,3,4,5\n" + "\n".join(
    [
        "1,10,,30,34,35",
        "2,12,25,33,38,40",
        "3,11,21,32,35,37",
        "4,9,20,28,31,33",
        "5,13,24,35,39,40",
    ]
)
WORLDS = {
    "split": "split --theta 8",
    "compound": "compound --theta 0.5",
    "lifecycle": "lifecycle --theta 40 --set case_noise=0.4 --set mix_shift=0.3 --set growth=0.1",
    "resample": f"resample --theta 1 --data {EXAMPLES}/payments.csv --valuation 2022 --grain half",
    "twin": f"twin --theta 1 --data {RUNS}",
    "actual": f"actual --data {RUNS} --valuation 2024",
    "triangle": "actual --data holes.csv --cumulative --valuation 5",
    "plugin": "world --theta 40",
}
WITHOUT_RANDOM_NUMBERS = {
    "open-claims": "open-claims:bootstrap=0",
    "claim-states": "claim-states:interval=no",
    "claim-regression": "claim-regression:interval=no",
    "claim-boosting": "claim-boosting:interval=no",
    "bf": "bf:ratio=2",
    "glm": "glm:strong",
} | dict.fromkeys(["bootstrap", "csr", "paid-incurred", "blend"])


@pytest.mark.parametrize(
    ("study", "models"),
    [
        ("--theta 8", "mack,B,D,F,G"),
        ("--theta 8 --simulator lifecycle", "D,open-claims:bootstrap=0"),
        (
            "--theta 8 --simulator lifecycle --set case_noise=0.4 --set mix_shift=0.3",
            "incurred,additive,claim-regression,claim-states",
        ),
    ],
)
@pytest.mark.thorough
def test_replayed_payments_refit_to_the_stored_estimates(cli, study, models):
    cli.compute(f"run --workers 0 {study} --models {models} --replicates 5")
    checks = cli.json("replay --theta 8 --replicate 3 -o payments.csv --check")
    assert len(checks) == len(models.split(","))
    for row in checks:
        has_reference = row["model"].partition(":")[0] in ("B", "D", "F", "G", "open-claims")
        assert row["verdict"] == ("agrees" if has_reference else "recomputed")
        assert ("no independent fit" in (row["message"] or "")) != has_reference
    stored = {row["model"]: row for row in cli.sql("FROM estimates WHERE replicate = 3")}
    for row in cli.json(f"fit payments.csv --models {models}"):
        expected = stored[row["model"]]
        assert (row["reserve"], row["msep"]) == approx((expected["reserve"], expected["msep"]))


@pytest.mark.parametrize(
    "world", [x if x == "split" else pytest.param(x, marks=pytest.mark.slow) for x in WORLDS]
)
def test_fit_on_the_file_gives_every_models_stored_result(cli, world):
    catalogue = catalogue_for([WORLD])
    Path("holes.csv").write_text(HOLES)
    run = f"run --workers 0 --replicates 1 --plugin {WORLD} --simulator {WORLDS[world]}"
    cli.compute(f"{run} --models mack")
    cli(f"replay --replicate 0 --plugin {WORLD} -o replicate.csv")
    (dataset,) = inputs.read("replicate.csv").datasets
    held = features.derivable(features.features_of(dataset.data))
    names = [WITHOUT_RANDOM_NUMBERS.get(name, name) for name in catalogue.model_names]
    models = ",".join(x for x in names if x and catalogue.model(x).needs <= held)
    cli.compute(f"{run} --models {models}")
    stored = {row["model"]: row for row in cli.sql("FROM estimates")}
    rows = cli.json(f"fit replicate.csv --plugin {WORLD} --models {models}")
    assert 2 * sum(row["status"] == "ok" for row in rows) > len(rows) == len(stored)
    for row in rows:
        expected = stored[row["model"]]
        numbers = np.array([(each["reserve"], each["msep"]) for each in (row, expected)], float)
        np.testing.assert_allclose(numbers[0], numbers[1], rtol=1e-9, err_msg=row["model"])


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.thorough
def test_the_file_holds_all_that_the_simulator_gave(cli, world):
    Path("holes.csv").write_text(HOLES)
    cli.compute(
        f"run --workers 0 --replicates 1 --models A --plugin {WORLD} --simulator {WORLDS[world]}"
    )
    cli(f"replay --replicate 0 --plugin {WORLD} -o replicate.csv")
    settings = ReplaySettings(replicate=0, plugin=(WORLD,), db=Path("results.duckdb"))
    drawn = Dataset("", Replay.of(settings).draw().sample.replicate(0))
    (read,) = inputs.read("replicate.csv").datasets
    np.testing.assert_equal(read.parts, drawn.parts)
    assert read.data.layout.periods_per_year == drawn.data.layout.periods_per_year


def test_every_built_in_simulator_is_among_those_replayed():
    assert {flags.split()[0] for flags in WORLDS.values()} > set(simulators.BUILT_IN)


def test_the_file_is_also_an_ordinary_table(cli):
    cli.compute("run --workers 0 --theta 30 --simulator lifecycle --set growth=0.1 --replicates 1")
    cli("replay --replicate 0 -o replicate.csv")
    exposures = pd.read_csv("replicate.csv").groupby("origin").exposure.first()
    assert exposures[10] / exposures[1] == approx(1.1**9)
    assert cli.json("backtest replicate.csv --valuation 8 --models B")[0]["outcome"] > 0

    table = pd.read_csv("replicate.csv").drop(columns="reported")
    table.to_csv("edited.csv", index=False)
    assert "delete that column" in cli.refusal("fit edited.csv")
    table.iloc[:, :-1].to_csv("edited.csv", index=False)
    assert cli.json("fit edited.csv --models B")[0]["status"] == "ok"


@pytest.mark.parametrize("model", ["B", "mack"])
def test_the_check_notices_a_wrong_result(cli, model):
    cli.compute(f"run --workers 0 --theta 8 --replicates 2 --models {model}")
    with duckdb.connect("results.duckdb") as connection:
        connection.execute("UPDATE replicate_results SET msep = msep * 1.000001")
    assert "differs" in cli("replay --replicate 1 --check", code=1).stdout


def test_a_row_of_the_reference_engine_is_checked_by_the_fast_one(cli):
    cli.compute("run --workers 0 --theta 8 --replicates 1 --models mack,B --engine statsmodels")
    checks = cli.json("replay --replicate 0 --check")
    assert [(row["verdict"], row["refitted_by"]) for row in checks] == [
        ("recomputed", "fast"),
        ("agrees", "fast"),
    ]
    assert checks[0]["difference"] == 0 < checks[1]["difference"]


def test_an_ambiguous_replay_names_the_flag_that_settles_it(cli):
    cli.compute("run --workers 0 --theta 8,9 --set alpha=1,2 --seed 1,2 --replicates 2")
    assert "--theta 8" in cli.refusal("replay --replicate 1")
    assert "--seed 2" in cli.refusal("replay --replicate 1 --theta 8")
    assert "--set alpha=2" in cli.refusal("replay --replicate 1 --theta 8 --seed 1")
    assert "no stored replicate 2" in cli.refusal("replay --replicate 2")
    payments = cli.json("replay --replicate 1 --theta 8 --seed 2 --set alpha=2")
    where = "replicate = 1 AND theta = 8 AND seed = 2 AND (params->>'alpha') = '2'"
    assert len(payments) == cli.sql(f"FROM estimates WHERE {where}")[0]["n_payments"]


def test_a_replay_never_overwrites_the_database(cli):
    cli.compute("run --workers 0 --theta 8 --replicates 2")
    assert "database" in cli.refusal("replay --replicate 1 -o results.duckdb")
    assert cli.json("status")[0]["stored"] == 4
