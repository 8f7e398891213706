"""The option `tail`, which every model shares."""

from dataclasses import replace

import chainladder as cl
import numpy as np
import pytest
from pytest import approx

from reservesweep.errors import InputError
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.fitting import TAIL_LEFT_OUT, fit_sample
from reservesweep.reserving.models import BUILT_IN
from reservesweep.reserving.models.options import name_with_tail
from reservesweep.reserving.models.tails import NO_CURVE, SPREAD
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams
from tests.reserving.models.aggregate.test_incurred import DATA as WITH_CASES
from tests.reserving.models.test_expected_payments import in_full, model_of, sample_for
from tests.reserving.portfolios import CATALOGUE
from tests.reserving.triangles import classic, cumulative
from tests.reserving.true_future import draw

# Its factors are 1.8, 1.4, 1.2 and 1.1, with no noise.
HALVING = cumulative(
    "1000 1800 2520 3024 3326.4 / 1000 1800 2520 3024 / 1000 1800 2520 / 1000 1800 / 1000"
)


def fit(data, name, first=0, **asked):
    sample = data if isinstance(data, Sample) else Sample.of(data)
    streams = Streams.of(1, "test", range(first, first + len(sample)))
    return fit_sample(sample, CATALOGUE.model(name), streams, **asked)


def test_genins_has_the_curve_of_the_chainladder_package():
    estimates = fit(classic("genins").data, "mack:tail=curve")
    assert estimates.details["tail_factor"] == approx([1.02949917], abs=5e-9)
    assert estimates.total.reserve == approx([20_245_460.54], abs=0.005)


def test_mortgage_has_the_reserve_and_error_of_mack_1999():
    total = fit(classic("mortgage").data, "mack:tail=1.05+tail_se=0.02+tail_sigma=71").total
    assert total.reserve == approx([16_875_554.55], abs=0.005)
    assert np.sqrt(total.msep) == approx([4_053_667.67], abs=0.005)


def test_raa_has_the_error_of_r_chainladder():
    total = fit(classic("raa").data, "mack:tail=1.05").total
    assert np.sqrt(total.msep) == approx([28_669.91], abs=0.005)


@pytest.mark.parametrize(
    ("name", "ours", "development", "tail"),
    [
        ("raa", "tail=curve", {}, cl.TailCurve()),
        ("genins", "tail=1.1", {}, cl.TailConstant(1.1)),
        ("genins", "tail=curve+periods=4", {"n_periods": 4}, cl.TailCurve()),
        ("ukmotor", "tail=curve+average=simple", {"average": "simple"}, cl.TailCurve()),
    ],
)
def test_each_origin_agrees_with_the_chainladder_package(name, ours, development, tail):
    triangle = cl.load_sample(name)
    developed = tail.fit_transform(cl.Development(**development).fit_transform(triangle))
    peer = cl.MackChainladder().fit(developed)
    data = Triangle.from_cumulative(triangle.values[0, 0])
    estimates = fit(data, f"mack:loglinear+{ours}", by_origin=True)
    assert estimates.by_origin.reserve[0] == approx(peer.ibnr_.values.ravel(), rel=1e-9)
    errors = peer.mack_std_err_.values[0, 0, :, -1]
    assert np.sqrt(estimates.by_origin.msep[0]) == approx(errors, rel=1e-9)
    assert np.sqrt(estimates.total.msep) == approx(peer.total_mack_std_err_.to_numpy()[0], rel=1e-9)


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * ("claim" in x)) for x in BUILT_IN]
)
def test_every_model_adds_a_tail_to_the_same_payments_and_grows_less_sure(name):
    sample = sample_for(name)
    plain = in_full(name)
    tailed = name_with_tail(model_of(name), "1.1")
    estimates = fit(sample, tailed, by_origin=True, payments=True)
    np.testing.assert_array_equal(estimates.payments[..., :-1], plain.payments[..., :-1])
    ultimates = sample.layout.latest(sample.totals) + plain.payments.sum(axis=2)
    np.testing.assert_allclose(estimates.payments[..., -1], 0.1 * ultimates)
    np.testing.assert_allclose(estimates.payments.sum(axis=2), estimates.by_origin.reserve)
    np.testing.assert_allclose(estimates.payments.sum(axis=(1, 2)), estimates.total.reserve)
    assert (estimates.total.msep > plain.total.msep).all()


@pytest.mark.parametrize("name", ["mack:tail=curve", "B:tail=cases", "bootstrap:draws=200+tail"])
def test_neither_the_batch_nor_what_is_asked_for_changes_a_bit(name):
    sample = draw("lifecycle", None, 3, theta=60, case_noise=0.5, late="tail", years=6).sample
    together = fit(sample, name, by_origin=True, payments=True)
    alone = fit(sample.only(2), name, first=2)
    assert alone.details["tail"] > 0
    for column, values in vars(together.total).items():
        np.testing.assert_array_equal(getattr(alone.total, column), values[2:])


def test_draws_hold_the_tail_and_the_error_that_the_formula_gives():
    data = classic("genins").data
    plain = fit(data, "bootstrap")
    tailed = fit(data, "bootstrap:tail=1.1+tail_se=0.05+tail_sigma=200", by_origin=True)
    (draws,) = tailed.draws
    assert [draws.mean(), draws.var()] == approx([*tailed.total.reserve, *tailed.total.msep])
    np.testing.assert_allclose(tailed.origin_draws[0].sum(axis=0), draws)
    ultimate = data.latest.sum() + plain.total.reserve
    expected = 1.1**2 * plain.total.msep + 200**2 * ultimate + (0.05 * ultimate) ** 2
    # About four standard errors of a variance from 10,000 draws.
    assert tailed.total.msep == approx(expected, rel=0.06)


def test_cases_are_the_case_reserves_expected_at_the_last_lag():
    for name in "mack:tail=cases", "incurred:tail=cases", "incurred":
        assert fit(WITH_CASES, name, payments=True).payments[0, :, -1] == approx([10, 20, 2.5])


def test_yes_takes_the_case_reserves_only_in_a_model_that_reads_them():
    def tail(data, name):
        return fit(data, name).details["tail"]

    assert tail(WITH_CASES, "blend:draws=100+tail") == approx([32.5])
    assert tail(WITH_CASES, "mack:tail") == tail(WITH_CASES, "mack:tail=curve") != 32.5
    assert tail(HALVING, "blend:draws=100+tail") > 0
    model = CATALOGUE.model("mack:tail=cases")
    assert (model.uses, model.needs) == ("cases", {"case"})


def test_a_horizon_takes_just_the_lags_that_each_origin_is_asked_for():
    layout = replace(HALVING.layout, tail_lags=np.array([2.0, 1, 0, 0, 0]))
    tail = fit(replace(HALVING, layout=layout), "mack:tail=curve", payments=True, tail=False)
    assert tail.payments[0, :, -1] / 3326.4 == approx([1.05 * 1.025 - 1, 0.05, 0, 0, 0])


def test_a_reserve_that_meets_an_outcome_without_a_tail_has_none_and_says_so():
    scored = fit(HALVING, "mack:tail=1.2", tail=False)
    assert scored.total.reserve == fit(HALVING, "mack").total.reserve
    assert scored.diagnostics.notes == {0: TAIL_LEFT_OUT}


def test_factors_that_have_reached_1_have_no_curve_to_go_on():
    ended = cumulative("10 20 24 24 24 / 10 21 25 25 / 10 19 23 / 10 20 / 10")
    estimates = fit(ended, "mack:tail=curve")
    assert (estimates.details["tail"], estimates.details["tail_se"]) == (0, 0)


def test_factors_that_do_not_fall_off_give_a_rough_tail_and_a_note():
    estimates = fit(cumulative("100 110 132 / 100 111 / 100"), "mack:tail=curve")
    assert estimates.details["tail_factor"] == approx(np.prod(1 + 0.2 / 2.0 ** np.arange(1, 60)))
    assert estimates.details["tail_se"] == approx(estimates.details["tail"])
    assert estimates.diagnostics.notes == {0: NO_CURVE}


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("mack:tail", "mack:tail=yes"),
        ("B:tail=1.050", "B:tail=1.05"),
        ("glm:tail=curve+b+a", "glm:a+b+tail=curve"),
        ("incurred:tail=1", "incurred:tail"),
        ("incurred:tail=false", "incurred:tail=no"),
    ],
)
def test_every_spelling_has_one_name(typed, name):
    assert CATALOGUE.model(typed).name == name == CATALOGUE.model(name).name


def test_a_covariate_may_still_be_called_tail():
    assert "covariate:tail" in CATALOGUE.model("glm:tail").needs


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mack:tail=0.05", "from 0.5 to 10"),
        ("mack:tail=curv", "curve or cases or a number"),
        ("mack:tail_se=0.02", "go with a tail"),
        ("glm:tail=curve", "needs covariates"),
    ],
)
def test_a_tail_that_cannot_be_meant_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        CATALOGUE.model(name)


def test_yes_and_cases_add_the_spread_of_real_tails_to_macks_error():
    data = classic("genins").data
    curve = fit(data, "mack:tail=curve").details
    widened = fit(data, "mack:tail=yes").details
    assert widened["tail_se"] == approx(np.hypot(curve["tail_se"], SPREAD["curve"] * curve["tail"]))
    assert fit(WITH_CASES, "mack:tail=cases").details["tail_se"] > SPREAD["cases"] * 32.5
