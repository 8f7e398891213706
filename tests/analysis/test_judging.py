"""An assessment's rules, on made-up errors whose truth is known."""

import numpy as np
import pytest
from pytest import approx

from reservesweep.analysis.assessment import judging, words
from reservesweep.analysis.assessment.findings import AS_IT_IS, Advice, Findings, Gain
from reservesweep.analysis.assessment.trials import Trial

USES = {
    "ladder": "paid",
    "count": "counts",
    "count2": "counts",
    "claim": "claims",
    "claim2": "claims",
}
TWIN = np.repeat(np.arange(10), 60)


def trial(errors, standardised_errors=None):
    return Trial(
        errors, standardised_errors or {}, np.full(600, 100.0), TWIN, np.arange(600) % 2 == 1
    )


def gain(value, reach=0.05):
    return Gain("count", "claim", value, value - reach, value + reach)


@pytest.mark.parametrize("between", [0.0, 0.05, 0.2])
def test_the_gains_interval_holds_a_world_that_is_like_one_more_twin(between):
    rng, held = np.random.default_rng(1), []
    for _ in range(400):
        *twins, truth = 0.8 * np.exp(rng.normal(0, between, 11))
        shared, first, second = rng.normal(0, [[0.8], [0.6], [0.6]], (3, 600))
        errors = {"count": shared + first, "claim": np.array(twins)[TWIN] * (shared + second)}
        found = trial(errors).gain(["count"], ["claim"])
        held.append(found.low <= 1 - truth <= found.high)
    assert np.mean(held) >= 0.9 - 3 * np.sqrt(0.9 * 0.1 / 400)
    assert between < 0.2 or np.mean(held) < 0.96


def test_however_well_the_twins_agree_the_interval_allows_for_their_understating():
    errors = np.random.default_rng(1).normal(0, 1, 600)
    found = trial({"count": errors, "claim": 0.9 * errors}).gain(["count"], ["claim"])
    assert (found.low, found.value, found.high) == approx((0.1, 0.1, 1 - 0.9 * np.exp(-0.15)))


def test_having_more_models_to_pick_from_is_no_gain():
    rng, gains = np.random.default_rng(2), []
    for _ in range(100):
        errors = dict(enumerate(rng.normal(0, 1, (9, 600))))
        gains.append(trial(errors).gain([0], range(1, 9)).value)
    assert np.mean(gains) == approx(0, abs=3 * np.std(gains) / 10)


def test_the_ladders_last_step_is_the_gain():
    sizes = dict(zip(USES, (9, 5, 5.1, 4, 4.1), strict=True))
    tried = trial(
        {x: np.random.default_rng(i).normal(0, s, 600) for i, (x, s) in enumerate(sizes.items())}
    )
    steps, found = judging.ladder(tried, USES), tried.gain(*judging.sides(list(USES), USES))
    assert list(steps) == ["paid", "counts", "claims"]
    assert 1 - steps["claims"][1] / steps["counts"][1] == approx(found.value)


@pytest.mark.parametrize(
    ("value", "reach", "verdict"),
    [
        (0.3, 0.29, "worth_it"),
        (0.3, 0.31, "cannot_tell"),
        (0.09, 0.01, "not_worth_it"),
        (0.09, 0.12, "cannot_tell"),
        (-0.2, 0.3, "not_worth_it"),
    ],
)
def test_the_verdict_follows_its_stated_rule(value, reach, verdict):
    assert judging.verdict_of(gain(value, reach)) == verdict


def test_the_first_round_keeps_each_layers_best_close_rivals_and_the_robust():
    base = dict(zip(USES, (0.3, 0.1, 0.105, 0.08, 0.1), strict=True))
    assert judging.finalists({AS_IT_IS: base}, USES) == ["ladder", "count", "count2", "claim"]
    stressed = dict.fromkeys(USES, 0.4) | {"claim2": 0.1}
    assert "claim2" in judging.finalists({AS_IT_IS: base, "shock": stressed}, USES)


def test_a_claim_level_model_is_advised_only_if_it_is_worth_it_or_clearly_more_robust():
    close = {AS_IT_IS: {"count": 0.1, "claim": 0.095}}
    assert judging.preferences(close, USES, "not_worth_it")[0] == "count"
    assert judging.preferences(close, USES, "worth_it")[0] == "claim"
    stressed = close | {"shock": {"count": 0.2, "claim": 0.1}}
    assert judging.preferences(stressed, USES, "not_worth_it")[0] == "claim"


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


@pytest.mark.parametrize(("value", "says"), [(0.3, "30% lower"), (-0.2, "20% higher")])
def test_the_verdicts_sentence_says_which_side_has_the_lower_error(value, says):
    findings = Findings(
        **dict.fromkeys(["dataset", "valuation", "n_claims", "reason", "advice"]),
        **dict.fromkeys(["reading", "warnings", "layers", "lacks", "backtests"], ()),
        verdict=judging.verdict_of(gain(value)),
        gain=gain(value),
        contenders={"count": {"title": "counts"}, "claim": {"title": "claims"}},
    )
    sentence = f"model (claims) has a real error {says} than the best aggregate one (counts)"
    assert sentence in words.grounds(findings)


def test_the_range_is_widened_to_hold_on_the_twins_and_in_the_backtests_and_never_narrowed():
    fit = {"reserve": 100.0, "lower95": 90.0, "upper95": 120.0}

    def advised(width, past):
        tried = trial({}, {"claim": np.linspace(0, width / 0.95, 600)})
        advice = judging.advice_for("claim", fit, tried, backtests(claim=past))
        return advice.lower95, advice.upper95

    assert advised(0.5, [1, -1]) == (90, 120)
    assert advised(1.5, [1, -1]) == approx((85, 130))
    factor = np.sqrt((2 * (1.96 * 3) ** 2 + 2) / 4)
    assert advised(1, [60, -30]) == approx((100 - 10 * factor, 100 + 20 * factor))


def test_the_range_of_a_positive_reserve_does_not_go_below_zero():
    fit = {"reserve": 100.0, "lower95": -40.0, "upper95": 240.0}
    assert judging.advice_for("claim", fit, None, []).lower95 == 0
    assert judging.advice_for("claim", fit | {"reserve": -5.0}, None, []).lower95 == -40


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
    advice = judging.advice_for("claim", fit, trial({"claim": np.linspace(0, -20, 600)}), [])
    assert (advice.lower95, advice.upper95) == approx((162, 238))


def test_the_answer_changes_only_at_a_size_whose_verdict_is_clear():
    assert judging.turning_size([(1, gain(0.0)), (4, gain(0.2))]) == approx(2)
    assert judging.turning_size([(1, gain(0.0)), (4, gain(0.2, reach=0.3))]) is None
    assert judging.turning_size([(0.25, gain(0.3)), (1, gain(0.2))]) is None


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
