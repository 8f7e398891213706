"""The rules for the chain ladder's factors."""

import chainladder as cl
import numpy as np
import pytest
from pytest import approx

from reservesweep.reserving.models.factors import FactorRule, estimate_factors
from reservesweep.reserving.sample import Sample
from tests.reserving.one_fit import fit_data
from tests.reserving.portfolios import CATALOGUE
from tests.reserving.triangles import classic, cumulative

# Link ratios of 3, 1.5, 2 and 1.1, from the oldest to the latest.
FOUR_STEPS = cumulative("100 300 / 200 300 / 100 200 / 100 110 / 50")


def factors(triangle, **rule):
    return estimate_factors(Sample.of(triangle), FactorRule(**rule)).values[1:, 0]


@pytest.mark.parametrize(
    ("rule", "factor"),
    [
        ({}, 910 / 500),
        ({"average": "simple"}, 7.6 / 4),
        ({"periods": 2}, 310 / 200),
        ({"periods": 9}, 910 / 500),
        ({"drop_high": 1, "drop_low": 1}, 500 / 300),
        ({"periods": 3, "drop_high": 1}, 410 / 300),
        ({"periods": 2, "drop_high": 1, "drop_low": 1}, 310 / 200),
    ],
)
def test_each_rule_by_hand(rule, factor):
    assert factors(FOUR_STEPS, **rule) == approx([factor])


def test_a_step_from_zero_has_no_link_ratio_to_average_or_to_drop():
    triangle = cumulative("0 50 / 100 200 / 100 400 / 10")
    assert factors(triangle, average="simple") == approx([3])
    assert factors(triangle, drop_high=1) == approx([250 / 100])
    stuck = fit_data(cumulative("0 50 / 10"), CATALOGUE.model("mack:average=simple"))
    assert (
        stuck.diagnostics.failures
        == fit_data(cumulative("0 50 / 10"), CATALOGUE.model("mack")).diagnostics.failures
        != {}
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "ours", "theirs"),
    [
        ("raa", "average=simple", {"average": "simple"}),
        ("genins", "periods=4", {"n_periods": 4}),
        ("raa", "periods=5+average=simple", {"n_periods": 5, "average": "simple"}),
        ("genins", "drop_high=1+drop_low=1", {"drop_high": 1, "drop_low": 1}),
        ("raa", "drop_high=2", {"drop_high": 2}),
        (
            "raa",
            "periods=5+drop_high=1+drop_low=1",
            {"n_periods": 5, "drop_high": 1, "drop_low": 1},
        ),
    ],
)
def test_reserves_and_errors_agree_with_the_chainladder_package(name, ours, theirs):
    developed = cl.Development(**theirs).fit_transform(cl.load_sample(name))
    peer = cl.MackChainladder().fit(developed)
    model = CATALOGUE.model(f"mack:loglinear+{ours}")
    total = fit_data(classic(name).data, model).total
    assert total.reserve[0] == approx(peer.ibnr_.sum(), rel=1e-9)
    sigma2 = estimate_factors(Sample.of(classic(name).data), model.factor_rule).sigma2[1:, 0]
    assert np.sqrt(sigma2) == approx(developed.sigma_.values.ravel(), rel=1e-9)
    # Once it drops link ratios, the package also drops the error of each origin's next step.
    if "drop" not in ours:
        assert np.sqrt(total.msep) == approx(peer.total_mack_std_err_.to_numpy()[0], rel=1e-9)


def test_a_replicate_drops_its_own_extremes():
    other = cumulative("100 110 / 200 900 / 100 200 / 100 300 / 50")
    both = Sample(other.layout, np.stack([FOUR_STEPS.totals, other.totals]))
    values = estimate_factors(both, FactorRule(drop_high=1)).values[1]
    assert values.tolist() == [610 / 400, 610 / 300]


def test_the_rules_can_be_swept():
    names = [model.name for model in CATALOGUE.models(["mack:periods=3:5:2+tail=1:1.1:0.1"])]
    assert names == [f"mack:periods={n}+tail={t}" for n in (3, 5) for t in (1, 1.1)]
