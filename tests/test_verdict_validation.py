"""The worlds, the truth and the scoring with which `scripts/verdicts` tests `assess`."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from reservesweep import Triangle
from scripts.verdicts import files, generators, tables
from scripts.verdicts.truth import Truth, plain_name
from scripts.verdicts.worlds import SHAPE, WORLDS, YEARS, file_of

# Far enough for any pension to have ended.
YEAR = np.arange(200)


def after(*delays):
    """The distribution of a sum of independent delays, or of payments that follow a delay."""
    total = delays[0]
    for delay in delays[1:]:
        total = np.convolve(total, delay)[: len(YEAR)]
    return total


def wait(chance):
    return stats.geom.pmf(YEAR + 1, chance)


def within_the_triangle(by_lag):
    return np.where(YEAR < YEARS, by_lag, 0)


def annuity_costs():
    return 4_000 * within_the_triangle(after(stats.poisson.pmf(YEAR, 0.3), 0.7**YEAR))


def income_costs():
    in_payment = np.where(YEAR == 0, 1, 0.3 * stats.binom.sf(YEAR - 1, 8, 0.5))
    return 12_000 * within_the_triangle(after(wait(0.98), in_payment))


def lump_sum_costs():
    last = YEARS - 1
    settled = within_the_triangle(stats.poisson.pmf(YEAR, 0.6 + 1.8))
    settled[last] = stats.poisson.sf(last - 1, 0.6 + 1.8)
    pending = np.where(last > YEAR, stats.poisson.cdf(YEAR, 0.6) - settled.cumsum(), 0)
    second_award = 0.1 * within_the_triangle(after(settled, wait(0.6), YEAR == 2))
    return 600 * pending + 16_000 * settled + 8_000 * second_award


def pension_costs():
    in_treatment = after(wait(0.98), 0.05**YEAR)
    treated = after(wait(0.98), wait(0.95))
    on_pension = 0.2 * after(treated, YEAR == 1, 0.83**YEAR)
    return 9_000 * in_treatment + 0.8 * 11_000 * treated + 12_000 * on_pension


@pytest.mark.parametrize(
    ("generator", "costs"),
    [
        (generators.annuities, annuity_costs),
        (generators.incomes, income_costs),
        (generators.lump_sums, lump_sum_costs),
        (generators.pensions, pension_costs),
    ],
)
def test_a_generator_pays_its_closed_form_mean_in_each_lag_and_in_the_tail(generator, costs):
    rng = np.random.default_rng(1)
    shape = Triangle.from_increments(SHAPE)
    paid = []
    for _ in range(150):
        table = generator(shape, rng, theta=200)
        by_lag = np.bincount(table["lag"], np.nan_to_num(table["amount"]), YEARS)
        paid.append([*by_lag, table["tail"]])
    expected = 200 * YEARS * np.append(costs()[:YEARS], costs()[YEARS:].sum())
    assert (np.abs(np.mean(paid, axis=0) - expected) <= 4 * stats.sem(paid)).all()


@pytest.mark.parametrize("world", WORLDS)
def test_a_file_depends_on_its_seed_alone_and_only_pensions_have_a_tail(world):
    file = file_of(world, 1)
    assert file.dataset.digest == file_of(world, 1).dataset.digest
    assert file.dataset.digest != file_of(world, 2).dataset.digest
    assert 1_300 < len(file.dataset.data.claims) < 3_400
    assert file.dataset.future is None
    assert (file.to_ultimate > file.to_last_lag) == (world == "pensions")


def independent_errors(seed, count=2_000):
    """Weights go by precision: the best variances are 1/2 without claims, and 1/4 with them."""
    names = ["mack", "ppci", "claim-states"]
    errors = np.random.default_rng(seed).normal(0, [1, 1, 0.5**0.5], (count, 3))
    return Truth(pd.DataFrame(errors, columns=names), names)


def test_the_true_gain_has_its_closed_form_and_its_stated_error():
    truths = [independent_errors(seed) for seed in range(60)]
    gains = [truth.gain for truth in truths]
    assert np.mean(gains) == pytest.approx(1 - 0.5**0.5, abs=4 * stats.sem(gains))
    assert np.mean([x.gain_se for x in truths]) == pytest.approx(np.std(gains), rel=0.3)


def test_the_true_gain_gives_no_model_a_negative_weight():
    errors = independent_errors(1).errors
    errors["ppci"] = 2 * errors["mack"]
    truth = Truth(errors, list(errors))
    best = optimize.minimize_scalar(
        lambda share: truth.error_of({"mack": share, "claim-states": 1 - share}), bounds=(0, 1)
    )
    assert truth.gain == pytest.approx(1 - best.fun / truth.by_model["mack"])


def test_advice_is_scored_without_its_tails_and_its_range_against_the_outcome():
    states = plain_name("claim-states")
    truth = Truth(pd.DataFrame({"mack": [0.3, -0.1], states: [-0.1, 0.1]}), ["mack", states])
    assessment = pd.Series(
        {"verdict": "worth_it", "recommended": "0.5xmack:tail=yes+0.5xclaim-states:tail=yes"}
        | {"gain": 0.2, "gain_low": 0.1, "gain_high": 0.3, "lower95": 90, "upper95": 110}
    )
    row = files.scored(assessment, pd.Series({states: 0.12}), truth, outcome=111)
    assert row["error_ratio"] == pytest.approx(0.5**0.5)
    assert row["twin_ratios"][states] == pytest.approx(1.2)
    assert not row["holds_gain"] and not row["holds_outcome"]
    targets = tables.of_targets(pd.DataFrame([{"world": "w", **row}]), pd.DataFrame())
    assert "| `worth_it` at a true gain of 20% or more (1 of 1) | 100.0% |" in targets
    assert "| The range holds the outcome | 0.0% | 90.0% to 98.0% | **no** |" in targets
