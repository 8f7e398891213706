"""An assessment's rules, on made-up errors whose truth is known."""

import numpy as np
import pytest
from pytest import approx

from reservesweep.analysis.assessment import judging, words
from reservesweep.analysis.assessment.findings import AS_IT_IS, Advice, Findings, Gain
from reservesweep.analysis.assessment.trials import Trial
from reservesweep.reserving.models.combination import weights_of

USES = {
    "ladder": "paid",
    "count": "counts",
    "count2": "counts",
    "claim": "claims",
    "claim2": "claims",
}
TWIN = np.repeat(np.arange(10), 60)


def trial(errors, standardised_errors=None):
    return Trial(errors, standardised_errors or {}, np.full(600, 100.0), TWIN)


def gain(value, reach=0.05):
    return Gain("count", "claim", value, value - reach, value + reach)


def sides(rng, fishers_z):
    """Claims explain a part of the aggregate model's error, whose correlation with it is tanh z."""
    unexplained, explained = rng.normal(0, 1, (2, 600))
    return trial({"count": unexplained + np.sinh(fishers_z) * explained, "claim": unexplained})


@pytest.mark.parametrize("between", [0.0, 0.1, 0.25])
def test_the_gains_interval_holds_a_truth_that_is_as_far_from_the_file_as_its_resamples(between):
    rng, held = np.random.default_rng(1), []
    for _ in range(200):
        file = rng.normal(0.8, between)
        resampled = sides(rng, rng.normal(file, between, 10)[TWIN])
        found = sides(rng, file).gain(USES, resampled)
        held.append(found.low <= 1 - 1 / np.cosh(0.8) <= found.high)
    margin = 3 * np.sqrt(0.9 * 0.1 / 200)
    assert np.mean(held) >= 0.9 - margin
    assert between < 0.25 or np.mean(held) <= 0.9 + margin


def test_models_that_only_add_noise_gain_nothing_however_many_they_are():
    rng, gains = np.random.default_rng(2), []
    uses = {"count": "counts"} | {f"claim{x}": "claims" for x in range(8)}
    for _ in range(30):
        shared = rng.normal(0, 1, 600)
        tried = trial({x: shared + rng.normal(0, 0.3 * (x != "count"), 600) for x in uses})
        gains.append(tried.gain(uses, tried))
    assert min(x.value for x in gains) == 0 and np.mean([x.value for x in gains]) < 0.002
    assert {judging.verdict_of(x) for x in gains} == {"not_worth_it"}


def test_the_ladder_never_rises_and_its_last_step_is_the_gain():
    rng = np.random.default_rng(1)
    errors = dict(zip(USES, rng.normal(0, [[2], [2], [200], [2], [2]], (5, 600)), strict=True))
    tried = trial(errors)
    steps, found = tried.ladder(USES), tried.gain(USES, tried)
    assert list(steps) == ["paid", "counts", "claims"]
    # The mean of n independent errors is √n times as small.
    assert [x for _, x in steps.values()] == approx(0.02 / np.sqrt([1, 2, 4]), rel=0.1)
    assert weights_of(found.best_aggregate) == {"count": 0.5, "ladder": 0.5}
    assert 1 - steps["claims"][1] / steps["counts"][1] == approx(found.value)
    worse = trial({"ladder": errors["ladder"], "claim": 2 * errors["ladder"]})
    assert worse.ladder(USES)["claims"] == worse.ladder(USES)["paid"]


@pytest.mark.parametrize(
    ("value", "reach", "verdict"),
    [
        (0.3, 0.29, "worth_it"),
        (0.3, 0.3, "cannot_tell"),
        (0.08, 0.01, "not_worth_it"),
        (0.08, 0.03, "cannot_tell"),
    ],
)
def test_the_verdict_follows_its_stated_rule(value, reach, verdict):
    assert judging.verdict_of(gain(value, reach)) == verdict


def test_the_advice_does_not_rest_on_biases_that_cancel_only_without_stress():
    noise = np.random.default_rng(1).normal(0, 1, 600)
    base = trial({"count": noise + 1, "count2": noise - 1, "claim": 1.1 * noise})
    drift = trial({"count": noise + 5, "count2": noise + 1, "claim": 1.1 * noise})
    models = list(base.errors)
    assert weights_of(judging.most_robust({AS_IT_IS: base}, models)).keys() == {"count", "count2"}
    assert "count" not in weights_of(judging.most_robust({AS_IT_IS: base, "x": drift}, models))


def test_a_model_that_fails_under_a_stress_is_not_advised():
    noise = np.random.default_rng(1).normal(0, 1, 600)
    trials = {AS_IT_IS: trial({"claim": noise, "count": 2 * noise}), "x": trial({"count": noise})}
    assert judging.most_robust(trials, ["claim", "count"]) == "count"


def backtests(**errors):
    return [
        {"valuation": date, "model": model, "reserve": 100, "lower95": 90, "upper95": 120}
        | {"outcome": 100 + error, "crps": abs(error)}
        for model, own in errors.items()
        for date, error in enumerate(own)
    ]


def test_only_backtests_that_all_point_the_other_way_overturn_a_verdict():
    against = backtests(count=[1, -1, 1], claim=[5, 5, -5])
    assert judging.contradicts("worth_it", gain(0.3), against)
    assert not judging.contradicts("not_worth_it", gain(0), against)
    for weaker in {"count": [1, -1, 6]}, {"count": [4, 4, 4]}, {"count": [1, 1]}:
        assert not judging.contradicts("worth_it", gain(0.3), backtests(claim=[5, 5, 5], **weaker))


@pytest.mark.parametrize(
    ("value", "says"),
    [
        (0.3, "is worth it for this portfolio: it cuts the error by 30% (90% interval 25% to 35%)"),
        (-0.2, "is not worth it for this portfolio: it raises the error by 20%"),
    ],
)
def test_the_verdict_is_one_sentence_with_its_gain(value, says):
    findings = Findings(
        **dict.fromkeys(["dataset", "valuation", "n_claims", "reason", "advice"]),
        **dict.fromkeys(["reading", "warnings", "layers", "lacks", "backtests"], ()),
        verdict=judging.verdict_of(gain(value)),
        gain=gain(value),
        contenders={"count": {"title": "counts"}, "claim": {"title": "claims"}},
    )
    assert says in words.headline(findings)
    assert findings.title("0.7xclaim+0.3xcount") == "70% of claims and 30% of counts"


def test_the_range_is_widened_to_hold_on_the_twins_and_further_if_the_file_is_harder():
    fit = {"reserve": 100.0, "lower95": 90.0, "upper95": 120.0}

    def advised(width, past):
        tried = trial({}, {"claim": np.linspace(-1, 1, 600) * width / 0.95})
        advice = judging.advice_on_twins("claim", fit, tried, backtests(claim=past), {0: 2, 1: 4})
        return advice.lower95, advice.upper95, advice.backtest_ratio

    assert advised(0.5, [1, -2]) == (90, 120, 0.5)
    assert advised(1.5, [2, -4]) == approx((85, 130, 1))
    factor = 1.5 * np.sqrt((2 * 3**2 + 2) / 4)
    assert advised(1.5, [6, -12]) == approx((100 - 10 * factor, 100 + 20 * factor, 3))


def test_outcomes_that_run_high_on_the_twins_move_only_the_upper_end():
    fit = {"reserve": 100.0, "lower95": 90.0, "upper95": 120.0}
    tried = trial({}, {"claim": np.linspace(0, 3 / 0.975, 600)})
    advice = judging.advice_on_twins("claim", fit, tried, [], {})
    assert (advice.lower95, advice.upper95) == approx((90, 160))


def test_only_a_combination_without_a_tail_is_narrowed():
    fit = {"reserve": 100.0, "lower95": 90.0, "upper95": 120.0}
    name = "0.5xclaim+0.5xcount"
    tried = trial({}, {name: np.linspace(-1, 1, 600) * 0.5 / 0.95})
    assert judging.advice_on_twins(name, fit, tried, [], {}).upper95 == approx(110, abs=0.1)
    assert judging.advice_on_twins(name, fit | {"tail": 9}, tried, [], {}).upper95 == 120


def test_without_twins_the_range_is_widened_by_its_own_misses():
    fit = {"reserve": 100.0, "lower95": 90.0, "upper95": 120.0}
    advice = judging.advice_on_backtests("claim", fit, backtests(claim=[60, -30]))
    factor = np.sqrt((2 * (1.96 * 3) ** 2 + 2) / 4)
    assert (advice.lower95, advice.upper95) == approx((100 - 10 * factor, 100 + 20 * factor))


def test_the_range_of_a_positive_reserve_does_not_go_below_zero():
    fit = {"reserve": 100.0, "lower95": -40.0, "upper95": 240.0}
    assert judging.advice_on_backtests("claim", fit, []).lower95 == 0
    assert judging.advice_on_backtests("claim", fit | {"reserve": -5.0}, []).lower95 == -40


def test_without_twins_the_backtests_choose_only_if_blend_cannot_be_fitted():
    fit = {"reserve": 100.0, "lower95": 90.0, "upper95": 120.0}
    past = backtests(blend=[60, 70, 80], mack=[9, 9, 9], csr=[1, 1, 1])
    fits = dict.fromkeys(["mack", "csr", "blend"], fit)
    advice = judging.advice_without_twins(fits, past)
    assert (advice.model, advice.lower95, advice.upper95) == ("blend", 90, 120)
    assert judging.advice_without_twins(fits | {"blend": {"reserve": None}}, past).model == "csr"


def test_a_longer_reserve_keeps_the_widening_of_its_advice():
    advice = Advice("claim", 100, 80, 140, twin_factor=2, backtest_factor=None)
    longer = judging.around(advice, {"reserve": 150.0, "lower95": 130.0, "upper95": 180.0})
    assert (longer.reserve, longer.lower95, longer.upper95) == (150, 110, 210)


def test_a_model_without_an_interval_gets_that_of_its_errors_on_the_twins():
    fit = {"reserve": 200.0, "lower95": None, "upper95": None}
    tried = trial({"claim": np.linspace(0, -20, 600)})
    advice = judging.advice_on_twins("claim", fit, tried, [], {})
    assert (advice.lower95, advice.upper95) == approx((162, 238))


@pytest.mark.parametrize(
    ("reserves", "misses"),
    [((90, 80, 95), [-0.1, -0.2, -0.05]), ((90, 80, 101), []), ((90, 80), [])],
)
def test_a_model_that_misses_on_one_side_at_three_dates_is_reported(reserves, misses):
    rows = [
        {"valuation": date, "model": "count", "reserve": reserve, "outcome": 100}
        for date, reserve in enumerate(reserves)
    ]
    assert judging.one_sided_misses("count", rows) == approx(misses)
