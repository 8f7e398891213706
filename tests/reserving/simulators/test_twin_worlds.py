"""A twin is like its file, its stresses do what they say."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.reserving.data import OPEN, Claims, Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.earlier import as_it_stood
from reservesweep.reserving.simulators.twin import original_of
from reservesweep.reserving.simulators.twin.donors import Donors, borrow
from reservesweep.reserving.simulators.twin.paths import Twin, first_rows
from reservesweep.reserving.simulators.twin.simulator import trend_of
from tests.reserving.simulators.test_twin import RICH, changed, lifecycle_file, seeded
from tests.reserving.true_future import assert_mean, draw, staircase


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


def annuities(seed, own_size=0.0, hazard=0.3, claims_a_year=300):
    """Claims pay in each of 8 lags while they last. Part of a log payment's noise is its own."""
    generator = np.random.default_rng(seed)
    layout = staircase(range(8, 0, -1))
    origin = np.arange(8).repeat(claims_a_year)
    life = generator.geometric(hazard, len(origin))
    claim, lag = np.nonzero(np.arange(8) < np.minimum(life, layout.ages[origin])[:, None])
    logs = generator.normal(0, own_size, len(origin))[claim] + generator.normal(0, 0.5, len(claim))
    claims = Claims(origin, 0 * origin, np.where(life <= layout.ages[origin], life - 1, OPEN))
    return Dataset("", Payments(layout, origin[claim], lag, np.exp(logs), claim, claims))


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


def test_the_trend_is_found_within_its_standard_error():
    files = draw("lifecycle", None, 60, theta=150, size_sd=2, inflation=0.02).sample
    drifts = [original_of(Dataset("", files.replicate(index))).drift for index in range(60)]
    misses = np.array([(x.trend - np.log(1.02)) / x.trend_se for x in drifts])
    assert abs(misses.mean()) < 3 / np.sqrt(60)
    assert misses.std() == pytest.approx(1, abs=3 / np.sqrt(2 * 60))


def test_each_twin_draws_its_trend_however_small_the_files_is():
    original = original_of(RICH)
    trends = np.array([trend_of(original, seed) for seed in range(200)])
    assert_mean(trends, original.drift.trend)
    assert trends.std() == pytest.approx(original.drift.trend_se, rel=3 / np.sqrt(2 * 200))


def test_a_real_trend_is_put_back():
    file = lifecycle_file(theta=500, size_sd=1, inflation=0.1)
    assert np.expm1(original_of(file).drift.trend) == pytest.approx(0.1, abs=0.015)
    drift = original_of(Dataset("twin", seeded(file, 1, theta=4).sample.replicate(0))).drift
    assert drift.trend == pytest.approx(trend_of(original_of(file), 1), abs=3 * drift.trend_se)


@pytest.mark.parametrize("kind", ["calendar", "origin"])
def test_years_vary_on_the_twins_as_much_as_in_the_file(kind):
    def year(data):
        return data.origin + data.lag * (kind == "calendar")

    plain = annuities(1, claims_a_year=1000)
    levels = np.array([0.2, -0.2, -0.2, 0.2] * 2)
    file = changed(plain, amount=plain.data.amount * np.exp(levels[year(plain.data)]))
    found = getattr(original_of(file).drift, f"{kind}_noise")
    assert found == pytest.approx(levels.std(ddof=2), rel=0.15)
    sample = seeded(file, 1, 60).sample
    mean_payments = sample.totals[:, 0] / sample.counts[:, 0]
    drift = original_of(file).drift
    both = np.hypot(drift.calendar_noise, drift.origin_noise)
    assert np.log(mean_payments).std() == pytest.approx(both, rel=3 / np.sqrt(2 * 60))


def test_chance_seldom_passes_for_noise():
    drifts = [original_of(annuities(seed, own_size=0.7)).drift for seed in range(40)]
    noisy = np.count_nonzero([[x.calendar_noise, x.origin_noise] for x in drifts])
    assert noisy <= 80 * 0.1 + 3 * np.sqrt(80 * 0.1 * 0.9)


@pytest.mark.parametrize("own_size", [0, 0.5, 1])
def test_a_claims_payments_are_as_alike_as_in_the_true_world(own_size):
    def correlation(data):
        logs = np.full((len(data.claims), 8), np.nan)
        logs[data.claim, data.lag] = np.log(data.amount)
        return np.corrcoef(logs[~np.isnan(logs[:, 2])][:, [0, 2]].T)[0, 1]

    files = [annuities(seed, own_size) for seed in range(8)]
    found = [correlation(seeded(file, 1).sample.replicate(0)) for file in files]
    assert np.mean(found) == pytest.approx(own_size**2 / (own_size**2 + 0.25), abs=0.05)


def test_claims_go_on_past_the_last_lag_if_the_files_do():
    # A claim that is open after its eighth payment makes 1 / 0.2 more, each with this mean.
    tail = 8 * 300 * 0.8**8 / 0.2 * np.exp(0.5**2 / 2)

    def found(file):
        prices = replace(original_of(file).drift, trend=0.0, trend_se=0.0)
        original_of(file).drift = prices
        whole, cut = (seeded(file, 1, 4, late=late).outcome for late in ("tail", "left-out"))
        return (whole - cut).mean()

    assert_mean([found(annuities(seed, hazard=0.2)) for seed in range(12)], tail)


def test_a_file_whose_claims_all_close_in_time_has_no_tail():
    np.testing.assert_array_equal(*(seeded(RICH, 1, late=x).outcome for x in ("tail", "left-out")))
    claims = seeded(RICH, 1, theta=20).sample.claims
    assert (claims.closed[claims.origin == 0] != OPEN).all()


def test_going_back_cuts_a_twin_as_a_backtest_cuts_the_file():
    file = clockwork([200] * 6, report_lag=lambda n: n % 2)
    earlier = as_it_stood(file, 2)
    drawn = seeded(file, 1, 50, back=2)
    np.testing.assert_array_equal(drawn.sample.layout.future, earlier.testable.layout.future)
    assert_mean(drawn.sample.totals, earlier.data.triangle.totals)
    assert_mean(drawn.outcome, np.nansum(earlier.future.increments))


def test_every_donor_is_lent_equally_often_and_the_leaves_hold_like_claims():
    original = original_of(RICH)
    generator = np.random.default_rng(1)
    donors = Donors.of(original, np.ones(len(original.last_row), np.int64), generator)
    forest = donors.forest
    np.testing.assert_array_equal(
        np.bincount(forest.members, minlength=len(original.paid)),
        forest.trees * original.panel.was_open,
    )
    runs = np.column_stack([forest.first, forest.size])[(forest.left == 0) & (forest.size > 0)]
    leaves = [forest.members[first : first + size] for first, size in runs]
    assert sum(map(len, leaves)) == len(forest.members) and min(map(len, leaves)) >= 10
    spreads = [np.log(original.case[rows - 1]).var() for rows in (forest.members, *leaves)]
    assert np.mean(spreads[1:]) < spreads[0] / 3
    smallest, largest = (borrow(donors, np.full(8, x), generator)[0] for x in (-9.0, 99.0))
    assert original.case[smallest - 1] < original.case[largest - 1]


def test_the_guide_table_finds_the_rows_that_a_binary_search_does():
    original = original_of(RICH)
    generator = np.random.default_rng(2)
    twin = Twin.of(original, generator.poisson(1, len(original.last_row)), generator)
    uniforms = np.concatenate([[0.0], twin.reports[twin.reports < 1], generator.random(5000)])
    expected = twin.panel.first_row[twin.reports.searchsorted(uniforms, "right")]
    np.testing.assert_array_equal(first_rows(twin, uniforms), expected)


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


@pytest.mark.parametrize("name", ["large_losses", "tail"])
def test_large_losses_add_their_share_of_cost_in_claims_larger_than_any_seen(name):
    plain, heavy = stressed(clockwork([100] * 5), 100, **{name: 0.2})
    costs = [x.sample.totals.sum(axis=1) + x.outcome for x in (plain, heavy)]
    assert_mean(costs[1] - costs[0], 0.2 * 500 * 60)
    sizes = [np.bincount(x.sample.claim, x.sample.amount).max() for x in (plain, heavy)]
    assert sizes[0] == pytest.approx(60) and 3.9 * 60 < sizes[1] < 4 * 60
