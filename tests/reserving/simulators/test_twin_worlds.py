"""A twin is like its file, its stresses do what they say, and its copies give nothing away."""

import numpy as np
import pytest

from reservesweep.reserving.data import OPEN, Claims, Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.simulators.twin.copies import Copies, TwinWorld
from reservesweep.reserving.simulators.twin.simulator import original_of
from tests.reserving.simulators.test_twin import RICH, changed, lifecycle_file, seeded
from tests.reserving.true_future import assert_mean, draw, params_of, staircase


def clockwork(counts, report_lag=lambda n: 0 * n, last_payment=lambda n: 30 + 0 * n):
    """Claim n pays 10 when it is reported and 20 a lag later, and closes with a third payment."""
    layout = staircase(range(len(counts), 0, -1))
    origin = np.repeat(np.arange(len(counts)), counts)
    reported = report_lag(np.arange(len(origin)))
    known = reported < layout.ages[origin]
    origin, reported = origin[known], reported[known]
    number = np.arange(len(origin))
    claim, lag = number.repeat(3), (reported[:, None] + np.arange(3)).ravel()
    amount = np.column_stack([10 + 0.0 * number, 20 + 0 * number, last_payment(number)]).ravel()
    past = lag < layout.ages[origin[claim]]
    closed = np.where(reported + 2 < layout.ages[origin], reported + 2, OPEN)
    claim, claims = claim[past], Claims(origin, reported, closed)
    return Dataset(
        "clockwork", Payments(layout, origin[claim], lag[past], amount[past], claim, claims)
    )


def test_open_claims_are_completed_and_unreported_ones_are_added():
    file = clockwork([200] * 6, report_lag=lambda n: n % 2)
    # Half of an origin's claims are a lag late: they owe 50 and 60, 30 and 50, then 0 and 30.
    twins = [seeded(file, seed, theta=2) for seed in range(60)]
    assert_mean([x.outcome[0] for x in twins], 2 * 100 * (110 + 80 + 30))
    assert_mean([x.sample.totals[0] for x in twins], 2 * file.data.triangle.totals)


def test_origins_keep_their_volumes():
    counts = [400, 900, 300, 1500, 700]
    reported = draw("twin", clockwork(counts), 20, theta=0.5).sample.array("reported_count")
    assert_mean(reported[:, :, 0], np.multiply(counts, 0.5))


def test_poisson_noise_in_the_file_is_not_taken_for_a_change_of_volume():
    volumes = original_of(clockwork([410, 385, 400, 415, 390])).volumes
    assert volumes.claims == pytest.approx([400] * 5)


def test_exposure_scales_with_size_and_has_the_noise_of_the_file():
    file, errors = clockwork([2000] * 8), np.array([0.2, -0.2, -0.2, 0.2] * 2)
    exact = changed(file, arrays={"exposure": np.full(8, 50.0)})
    assert draw("twin", exact, 1, ["exposure"], theta=3).sample.arrays["exposure"] == pytest.approx(
        150
    )
    noisy = changed(file, arrays={"exposure": 50 * np.exp(errors)})
    drawn = draw("twin", noisy, 200, ["exposure"], theta=0.01).sample.arrays["exposure"]
    assert_mean(drawn.ravel(), 0.5)
    assert np.log(drawn).std() == pytest.approx(errors.std(ddof=1), rel=0.07)


def test_an_exposure_that_measures_nothing_stays_unusable():
    file = changed(clockwork([100] * 5), arrays={"exposure": np.array([np.nan, 0, 5, 5, 5])})
    drawn = draw("twin", file, 1, theta=2).sample.arrays["exposure"][0]
    np.testing.assert_allclose(drawn, [np.nan, 0, 10, 10, 10])


def test_noise_seldom_passes_for_a_trend():
    files = draw("lifecycle", None, 30, theta=100).sample
    trends = [original_of(Dataset("", files.replicate(index))).trend for index in range(30)]
    assert np.count_nonzero(trends) <= 5


def test_a_real_trend_is_put_back():
    file = lifecycle_file(theta=500, size_sd=1, inflation=0.1)
    assert np.expm1(original_of(file).trend) == pytest.approx(0.1, abs=0.015)
    again = Dataset("twin", seeded(file, 1, theta=4).sample.replicate(0))
    assert original_of(again).trend == pytest.approx(original_of(file).twin(1).trend, abs=0.015)


def test_lending_futures_keeps_the_mean_of_a_plain_sum_over_the_pool():
    twin = original_of(RICH).twin(1)
    pool, expected = twin.pool, 0.0
    weights = np.bincount(pool.sampling_table, minlength=len(pool.claim)) / len(pool.sampling_table)
    for age, claims in zip(RICH.data.layout.ages, twin.original.volumes.claims, strict=True):
        for weight, starts in zip(weights, pool.starts, strict=True):
            expected += claims * weight * pool.amount[starts[age] : starts[-1]].sum()
    assert twin.trend == 0
    assert_mean(seeded(RICH, 1, 200, theta=5).outcome / 5, expected)


def test_the_history_that_a_claim_copies_says_nothing_of_its_future():
    generator = np.random.default_rng(1)
    file = clockwork([300] * 6, last_payment=lambda n: generator.exponential(30, len(n)))
    world = TwinWorld(original_of(file).twin(1), params_of("twin", theta=10))
    copies = Copies.draw(generator, world)
    young = copies.origin >= 4
    own, lent = (world.pool.cost[x[young]] for x in (copies.history, copies.lender))
    assert np.corrcoef(own, lent)[0, 1] < 0.1


def stressed(file=RICH, replicates=1, **stress):
    """The same random numbers serve with and without the stress."""
    return (draw("twin", file, replicates, theta=1, **x) for x in ({}, stress))


@pytest.mark.parametrize(
    ("stress", "years", "case_years"),
    [
        ("inflation", [-5, -4, -3, -2, -1, 0], [-5, -4, -3, -2, -1, 0]),
        ("shock", [0, 0, 0, 0, 0.5, 1.5], [0, 0, 0, 0, 1, 2]),
        ("case_drift", [0] * 6, [-5, -4, -3, -2, -1, 0]),
    ],
)
def test_a_stress_of_prices_follows_the_calendar(stress, years, case_years):
    plain, dearer = (x.sample for x in stressed(**{stress: 0.1}))
    layout = plain.layout
    period = layout.cell_origin + layout.cell_lag
    np.testing.assert_allclose(dearer.totals, plain.totals * 1.1 ** np.take(years, period))
    cases = [layout.gather(x.array("case")) for x in (plain, dearer)]
    np.testing.assert_allclose(cases[1], cases[0] * 1.1 ** np.take(case_years, period))


def test_inflation_goes_on_after_the_valuation_date():
    plain, dearer = stressed(clockwork([50] * 4), 50, inflation=0.1)
    assert_mean(dearer.outcome - plain.outcome * (50 * 1.1 + 30 * 1.21) / 80, 0)


def test_speed_closes_claims_sooner_in_the_last_two_years_and_costs_no_more():
    plain, faster = stressed(clockwork([100] * 6), 40, speed=1)
    closed = [x.sample.array("closed_count") for x in (plain, faster)]
    np.testing.assert_array_equal(closed[1][:, :2], closed[0][:, :2])
    # At twice the pace, the two lags from report to closure take one.
    np.testing.assert_array_equal(closed[1][:, 4, 1], plain.sample.array("reported_count")[:, 4, 1])
    assert not closed[0][:, 4, 1].any()
    costs = [x.sample.totals.sum(axis=1) + x.outcome for x in (plain, faster)]
    np.testing.assert_allclose(*costs)


def test_tail_adds_its_share_of_cost_in_claims_larger_than_any_seen():
    plain, heavy = stressed(clockwork([100] * 5), 100, tail=0.2)
    costs = [x.sample.totals.sum(axis=1) + x.outcome for x in (plain, heavy)]
    assert_mean(costs[1] - costs[0], 0.2 * 500 * 60)
    sizes = [np.bincount(x.sample.claim, x.sample.amount).max() for x in (plain, heavy)]
    assert sizes[0] < 1.3 * 60 and 3.9 * 60 < sizes[1] < 4 * 60


def test_the_guide_table_finds_the_lender_that_a_search_finds():
    futures, generator = original_of(RICH).twin(1).pool.futures, np.random.default_rng(1)
    # At random, and at the very ends of the arcs and of the circles.
    turn = np.concatenate([generator.random(len(futures.ends)), futures.ends % 1])
    turn = np.concatenate([turn, np.nextafter(turn, 0), np.nextafter(turn, 1)]).clip(0, 1 - 2**-53)
    group = np.tile(futures.group, 6)
    searched = np.searchsorted(futures.ends[:-1], group + turn)
    np.testing.assert_array_equal(futures.row_at(group, turn), searched)
