import numpy as np
import pytest

from reservesweep.errors import InputError
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.models.options import name_without_interval
from reservesweep.reserving.sample import Sample
from tests.reserving.true_future import draw, fit

CATALOGUE = Catalogue()


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("mack:loglinear=yes", "mack:loglinear"),
        ("open-claims:bootstrap=2e+2", "open-claims:bootstrap=200"),
        ("open-claims: trend = .030 + bootstrap=5.0", "open-claims:bootstrap=5+trend=0.03"),
        ("glm:b + a+b", "glm:a+b"),
    ],
)
def test_every_spelling_has_one_name_which_parses_to_itself(typed, name):
    assert CATALOGUE.model(typed).name == name == CATALOGUE.model(name).name


@pytest.mark.parametrize(
    ("names", "meant"),
    [
        ("B,G:bootstrap=9,permute=9", "G:bootstrap=9+permute=9"),
        ("glm:age,region", "glm:age+region"),
        ("mack,loglinear", "mack:loglinear"),
    ],
)
def test_a_comma_in_place_of_a_plus_is_named(names, meant):
    with pytest.raises(InputError, match="a comma parts two models") as refusal:
        CATALOGUE.models(names.split(","))
    assert f"did you mean {meant}?" in str(refusal.value)


def test_a_misspelt_model_after_one_with_options_is_still_a_misspelt_model():
    with pytest.raises(InputError, match='did you mean "mack"'):
        CATALOGUE.models(["G:permute=9", "mac"])


def test_list_shows_every_option_and_what_each_model_uses(cli):
    rows = cli.json("list")
    listed = {(row["model"], row["name"]) for row in rows if row["kind"] == "option"}
    families = map(CATALOGUE.family, CATALOGUE.model_names)
    own = {(model.name, each.name) for model in families for each in model.options}
    assert listed == own | {(None, "tail"), (None, "tail_se"), (None, "tail_sigma")}
    uses = {row["name"]: row["uses"] for row in rows if row["kind"] == "model"}
    assert (uses["B"], uses["open-claims"], uses["D"]) == ("paid", "counts", "claims")


@pytest.mark.parametrize(
    ("name", "quick"),
    [
        ("open-claims:bootstrap=40+trend=shrunk", "open-claims:bootstrap=0+trend=shrunk"),
        ("additive", "additive:interval=no"),
        ("ppci:trend=0.03", "ppci:interval=no+trend=0.03"),
        ("ppcf:degree=3", "ppcf:degree=3+interval=no"),
        ("claim-regression", "claim-regression:interval=no"),
        ("claim-states:cases=no+trend=0", "claim-states:cases=no+interval=no+trend=0"),
    ],
)
def test_a_model_without_its_interval_gives_the_same_reserve(name, quick):
    assert name_without_interval(CATALOGUE.model(name)) == quick == CATALOGUE.model(quick).name
    sample = draw("lifecycle", None, 3, theta=40, case_noise=0.5, inflation=0.05).sample
    counts = {x: sample.array(x) for x in ("exposure", "reported_count", "closed_count")}
    triangles = Sample(sample.layout, sample.totals, arrays=counts)
    for data in [sample] if name.startswith("claim") else [sample, triangles]:
        whole, alone = fit(name, data), fit(quick, data)
        assert alone.diagnostics == whole.diagnostics
        for ours, theirs in (alone.total, whole.total), (alone.by_origin, whole.by_origin):
            np.testing.assert_allclose(ours.reserve, theirs.reserve, rtol=1e-14)
            assert np.isfinite(theirs.msep).all() and np.isnan(ours.msep).all()


def test_an_option_with_steps_gives_a_model_for_each_value():
    models = CATALOGUE.models(["ppcf:trend=0:0.04:0.02+interval=no", "ppcf:interval=no+trend=0"])
    assert [model.name for model in models] == [
        f"ppcf:interval=no+trend={trend}" for trend in (0, 0.02, 0.04)
    ]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("ppcf:trend=0..0.06", "trend=FROM:TO:STEP"),
        ("ppcf:trend=0:0.06:1e-9", "more than 1,000 values"),
        ("ppcf:trend=0.06:0:0.02", "rises by a positive step"),
    ],
)
def test_bad_steps_of_an_option_are_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        CATALOGUE.models([name])
