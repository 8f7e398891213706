"""The lifecycle simulator's optional worlds: shocks, growth, a shifting mix and case reserves."""

import numpy as np
import pytest

from reservesweep.reserving.simulators.lifecycle import LIFECYCLE
from reservesweep.reserving.simulators.lifecycle.histories import draw_histories
from reservesweep.reserving.simulators.lifecycle.world import World
from tests.reserving.true_future import assert_mean, draw, params_of, streams

EVERYTHING = {"shock": 0.1, "growth": 0.1, "exposure_noise": 0.2, "mix_shift": 0.5, "case_noise": 1}


def histories(**values):
    world, own = World.of(params_of("lifecycle", **values)), streams(1)
    return draw_histories(next(own.generators("histories")), world, next(own.generators("kinds")))


def sample(replicates=1, **values):
    return draw("lifecycle", None, replicates, **values).sample


@pytest.mark.parametrize(
    ("values", "counts", "paid", "outcome"),
    [
        ({}, (4435, 535, 1561), 117435677.52732264, 75836502.82285617),
        ({"world": "shifting"}, (4601, 535, 1555), 198551146.19007784, 149795233.18122184),
        (
            {"inflation": 0.05, "superimposed": 0.1, "years": 6, "settlement_scale": 2},
            (1607, 277, 256),
            41440446.11227237,
            131295742.09561852,
        ),
    ],
)
def test_without_them_the_draws_are_those_of_release_1(values, counts, paid, outcome):
    """The figures come from this same call on release 1 (commit 014db98)."""
    result = draw("lifecycle", None, 3, theta=37.3, **values)
    amount, claims = result.sample.amount, result.sample.claims
    assert (len(amount), claims.reported.sum(), claims.closed.sum()) == counts
    assert (amount.sum(), result.outcome.sum()) == pytest.approx((paid, outcome), rel=1e-13)


def test_case_reserves_and_kinds_are_given_only_where_they_are_turned_on():
    def extras(**values):
        given = LIFECYCLE.gives(None, params_of("lifecycle", **values))
        return given & {"exposure", "claim_case", "claim:kind"}

    assert extras() == {"exposure"}
    assert extras(mix_shift=0.2) == {"exposure", "claim:kind"}
    for values in {"case_noise": 0}, {"case_bias": -0.2}, {"case_drift": 0.1}:
        assert extras(**values) == {"exposure", "claim_case"}


def test_errors_in_the_records_change_no_payment():
    noisy = sample(3, theta=20, exposure_noise=0.3, case_noise=0.5, case_bias=0.2, case_drift=0.1)
    np.testing.assert_array_equal(noisy.amount, sample(3, theta=20).amount)


@pytest.mark.parametrize("name", ["exposure", "claim_case", "claim:kind"])
def test_an_array_is_the_same_whatever_else_is_drawn(name):
    whole = sample(4, theta=10, **EVERYTHING).replicate(3)
    alone = draw("lifecycle", None, range(3, 4), {name}, theta=10, **EVERYTHING).sample
    np.testing.assert_array_equal(alone.replicate(0).arrays[name], whole.arrays[name])


def test_a_shock_inflates_payments_from_two_years_before_the_valuation():
    base = histories(theta=30, inflation=0.02)
    years = np.minimum(base.paid, np.ceil(base.occurred)[base.claim] + 39) / 4
    shocked = histories(theta=30, inflation=0.02, shock=0.2)
    np.testing.assert_allclose(shocked.amount, base.amount * 1.2 ** np.maximum(years - 8, 0))


def test_claims_grow_by_the_year_and_exposure_measures_their_mean():
    expected = np.array([10, 15, 22.5]) * 30 / np.mean([10, 15, 22.5])
    world = World.of(params_of("lifecycle", theta=30, years=3, growth=0.5))
    generator = np.random.default_rng(1)
    assert_mean(
        [np.bincount(draw_histories(generator, world).origin) for _ in range(200)], expected
    )
    np.testing.assert_allclose(sample(theta=30, years=3, growth=0.5).array("exposure")[0], expected)

    noisy = sample(300, theta=30, years=3, growth=0.5, exposure_noise=0.2).array("exposure")
    assert_mean(noisy, expected)
    assert_mean(np.square(np.log(noisy / expected) + 0.2**2 / 2), 0.2**2)


def test_injury_claims_are_dearer_and_slower_and_their_share_grows():
    base, mixed = histories(theta=1000), histories(theta=1000, mix_shift=0.6)
    for origin in 0, 4, 9:
        assert_mean(mixed.injury[mixed.origin == origin], 0.06 * (origin + 0.5))
    np.testing.assert_allclose(mixed.size, base.size * (1 + mixed.injury))
    usual_delay = np.clip(6 + 4 * np.log(mixed.size / 20_000), 1, 25)
    slowness = (mixed.closed - mixed.reported) / usual_delay
    assert_mean(slowness[mixed.injury], 1.5)
    assert_mean(slowness[~mixed.injury], 1)

    known = mixed.reported < 40
    kinds = sample(theta=1000, mix_shift=0.6).array("claim:kind")
    np.testing.assert_array_equal(kinds == "injury", mixed.injury[known])


def test_a_case_reserve_is_what_remains_to_be_paid_at_the_prices_of_the_day():
    real = histories(theta=8, years=5)
    expected = []
    for claim in np.flatnonzero((real.reported < 20) | (real.origin == 0)):
        origin, own = real.origin[claim], real.claim == claim
        row = [0.0] * (5 - origin) + [np.nan] * origin
        for lag in range(min(5 - origin, 4)):
            year = origin + lag + 1
            if real.reported[claim] < 4 * year:
                prices = 1.1**year * 1.3 ** max(year - 3, 0)
                level = 0.8 * 1.05 ** (year - 5)
                row[lag] = real.amount[own & (real.paid >= 4 * year)].sum() * prices * level
        expected.append(row)
    drawn = sample(theta=8, years=5, inflation=0.1, shock=0.3, case_bias=-0.2, case_drift=0.05)
    assert np.nansum(expected) > 0
    np.testing.assert_allclose(drawn.array("claim_case"), expected)


def test_case_errors_have_mean_one_and_half_their_variance_stays_with_the_claim():
    exact, noisy = (
        sample(theta=2000, case_noise=sd).array("claim_case")[:, 1:3] for sd in (0, 0.6)
    )
    both = (exact > 0).all(axis=1)
    errors = noisy[both] / exact[both]
    assert_mean(errors, 1)
    centred = np.log(errors) + 0.6**2 / 2
    assert_mean(np.square(centred), 0.6**2)
    assert_mean(centred.prod(axis=1), 0.6**2 / 2)


def test_late_payments_move_from_the_last_lag_to_the_outcome_and_keep_their_case_reserves():
    values = {"theta": 200, "years": 4, "case_noise": 0}
    folded = draw("lifecycle", None, 1, **values)
    late = draw("lifecycle", None, 1, **values, late="tail")
    (paid,), (fewer,) = (x.sample.layout.spread(x.sample.totals) for x in (folded, late))
    moved = paid[0, -1] - fewer[0, -1]
    assert moved > 0
    assert np.count_nonzero(paid != fewer) == 1
    assert late.outcome == pytest.approx(folded.outcome + moved)
    assert folded.sample.array("case")[0, 0, -1] == 0
    # All but what is paid on claims that are reported later still.
    assert 0.95 * moved < late.sample.array("case")[0, 0, -1] <= moved * (1 + 1e-12)
