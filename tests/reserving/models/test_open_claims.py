import tracemalloc

import numpy as np
import pytest
from scipy import stats

from reservesweep.errors import InputError
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import OPEN, Claims, Layout, Payments
from reservesweep.reserving.models.open_claims.run_off import draw_weights
from reservesweep.reserving.sample import Sample
from tests.reserving.true_future import assert_mean, draw, fit, numbers, staircase, untidy_portfolio

HOLED = Layout.of(np.array([[0, 1, 1], [1, 1, 1], [1, 1, 0], [1, 0, 0]], dtype=bool))
HOLED_AND_YOUNG = Layout.of(np.array([[1, 1, 1], [0, 1, 0], [1, 0, 0]], dtype=bool))


def sample_of(layout, *claims):
    """Each claim is (origin, reported, closed, {lag: amount})."""
    rows = [(c, each[0], *paid) for c, each in enumerate(claims) for paid in each[3].items()]
    claim, origin, lag, amount = np.array(rows, dtype=int).reshape(-1, 4).T
    table = Claims(*np.array([each[:3] for each in claims], dtype=int).reshape(-1, 3).T)
    return Sample.of(Payments(layout, origin, lag, amount.astype(float), claim, table))


def test_a_portfolio_worked_by_hand():
    estimates = fit(
        "open-claims",
        sample_of(
            staircase([3, 2, 1]),
            (0, 0, 1, {0: 10, 1: 20}),
            (0, 0, 2, {1: 10, 2: 40}),
            (0, 1, 2, {2: 60}),
            (1, 0, 0, {0: 5}),
            (1, 0, OPEN, {1: 30}),
            (2, 0, OPEN, {}),
            (2, 0, 0, {0: 7}),
        ),
    )
    # The third lag pays 50 ± 10. The second pays 15 on average, closes one claim in four and
    # adds a quarter to the count, so a claim that enters it costs 15 + 0.75 × 50.
    assert estimates.by_origin.reserve[0].tolist() == pytest.approx([0, 50, 1.5 * 52.5])
    totals = np.array([20, 20, 10 + 40, 10 + 60, 0 + 40, 0 + 60, 30 + 40, 30 + 60])
    process_var = [0, 100, totals.var() + 0.5 * np.square(totals).mean()]
    assert estimates.by_origin.process_var[0].tolist() == pytest.approx(process_var)
    assert estimates.details == {"open_claims": 2, "unreported_reserve": 0.5 * 52.5}
    assert not estimates.diagnostics.notes


def test_payments_after_closure_are_projected_per_closed_claim():
    closed = [(0, 0, 0, {0: 10, 1: -6}), (0, 0, 0, {0: 10}), *[(1, 0, 0, {0: 10})] * 5]
    total = fit("open-claims", sample_of(staircase([2, 1]), *closed)).total
    assert (total.reserve, total.process_var) == (5 * -3, 5 * 9)


def test_a_lag_without_active_claims_takes_the_rates_of_the_one_before():
    claims = [(0, 0, 1, {1: 10}), (1, 0, OPEN, {1: 30}), (2, 0, 0, {0: 1})]
    estimates = fit("open-claims", sample_of(staircase([3, 2, 1]), *claims))
    assert estimates.total.reserve == 20
    assert "no claim has been active in lag 3" in estimates.diagnostics.notes[0]


def test_a_file_of_closed_claims_only_gets_a_warning():
    claims = [(0, 0, 1, {1: 10}), (1, 0, 0, {0: 30})]
    estimates = fit("open-claims", sample_of(staircase([2, 1]), *claims))
    assert "lists only closed claims" in estimates.diagnostics.notes[0]


def test_dates_out_of_order_are_put_right():
    others = [(0, 0, 2, {1: 5, 2: 9}), (1, 0, OPEN, {0: 3}), (2, 0, OPEN, {})]
    muddled = [(0, 1, 2, {0: 8}), (0, 1, 0, {1: 4})]
    right = [(0, 0, 2, {0: 8}), (0, 1, 1, {1: 4})]
    fits = [
        fit("open-claims", sample_of(staircase([3, 2, 1]), *others, *c)) for c in (muddled, right)
    ]
    np.testing.assert_array_equal(*map(numbers, fits))


@pytest.mark.parametrize(
    ("layout", "claims", "reason"),
    [
        (staircase([2, 1]), [(0, 1, 1, {1: 5}), (1, 0, OPEN, {})], "lag 2 has no factor"),
        (staircase([2, 1], lags=3), [(0, 0, OPEN, {1: 5})], "lag 3 has no known amount"),
        (
            HOLED_AND_YOUNG,
            [(0, 0, 0, {0: 1}), (0, 2, 2, {2: 5}), (1, 1, OPEN, {1: 3})],
            "origin 2 has unknown cells",
        ),
    ],
)
@pytest.mark.parametrize("engine", ["fast", "statsmodels"])
def test_an_undefined_fit_fails_and_names_the_place(layout, claims, reason, engine):
    assert reason in fit("open-claims", sample_of(layout, *claims), engine).diagnostics.failures[0]


def test_no_claims_mean_no_reserve_and_no_msep():
    estimates = fit("open-claims", sample_of(staircase([2, 1])))
    assert estimates.total.reserve == 0 and np.isnan(estimates.total.msep)
    assert "no degrees of freedom" in estimates.diagnostics.notes[0]


@pytest.mark.parametrize(
    "layout", [staircase([5, 4, 3, 2, 1]), staircase([3, 3, 2, 1]), staircase([8, 4]), HOLED]
)
@pytest.mark.parametrize(("claims", "horizon"), [(10, None), (100, 2), (700, None)])
def test_it_agrees_with_the_claim_by_claim_reference(layout, claims, horizon):
    sample = draw("resample", untidy_portfolio(layout, claims, horizon=horizon), 2, theta=1).sample
    fast, slow = (fit("open-claims:bootstrap=31", sample, each) for each in ("fast", "statsmodels"))
    assert fast.diagnostics == slow.diagnostics
    assert np.isfinite(numbers(fast)).any()
    np.testing.assert_allclose(numbers(fast), numbers(slow), rtol=1e-8, atol=1e-8)


def markov_portfolio(generator, layout):
    """Claims that follow the model exactly, and what they go on to pay."""
    origin = np.repeat(np.arange(4), generator.poisson(200, 4))
    reported = generator.choice(3, len(origin), p=[0.5, 0.3, 0.2])
    closed = reported + generator.geometric(0.4, len(origin)) - 1
    lag, age = np.arange(4)[:, np.newaxis], layout.ages[origin]
    paid = generator.exponential(10, (4, len(origin))) * (lag >= reported)
    paid *= np.select([lag < closed, lag == closed], [1, 4], 0.1)
    known = reported < age
    at, claim = np.nonzero((paid * (lag < age))[:, known])
    claims = Claims(origin[known], reported[known], np.where(closed < age, closed, OPEN)[known])
    data = Payments(layout, claims.origin[claim], at, paid[:, known][at, claim], claim, claims)
    return data, paid[lag >= age].sum()


@pytest.mark.thorough
def test_where_its_assumptions_hold_it_is_unbiased_and_knows_its_error():
    generator, layout = np.random.default_rng(1), staircase([4, 3, 2, 1])
    data, outcome = zip(*(markov_portfolio(generator, layout) for _ in range(1500)), strict=True)
    total = fit("open-claims:bootstrap=20", Sample.stack(data)).total
    assert_mean(total.reserve - outcome, 0)
    assert_mean(np.square(total.reserve - outcome) - total.msep, 0)


def test_the_estimation_variance_is_that_of_the_mean_payment():
    amounts = np.random.default_rng(1).integers(1, 1000, 400)
    old = [(0, 0, 1, {1: amount}) for amount in amounts]
    sample = sample_of(staircase([2, 1]), *old, *[(1, 0, OPEN, {})] * 30)
    estimates = fit("open-claims:bootstrap=10000", sample)
    expected = pytest.approx(30**2 * amounts.var() / 400, rel=4 * np.sqrt(2 / 10_000))
    assert estimates.total.estimation_var[0] == expected
    assert estimates.by_origin.estimation_var[0, 1] == expected


def triangles_of(sample):
    counts = {name: sample.array(name) for name in ("reported_count", "closed_count")}
    return Sample(sample.layout, sample.totals, arrays=counts)


@pytest.mark.parametrize("trend", [0, 0.05, "fit", "shrunk"])
def test_triangles_of_payments_and_counts_give_the_reserve_that_the_claims_give(trend):
    sample = draw("lifecycle", None, 3, theta=100, years=5, inflation=0.05).sample
    by_claim, by_cell = (
        fit(f"open-claims:trend={trend}", x) for x in (sample, triangles_of(sample))
    )
    # Under a trend one deflates the payments and the other inflates the counts, which is not quite
    # the same average.
    tolerance = 0.01 if trend else 1e-12
    np.testing.assert_allclose(by_cell.by_origin.reserve, by_claim.by_origin.reserve, tolerance)
    np.testing.assert_array_equal(by_cell.details["open_claims"], by_claim.details["open_claims"])


def test_a_given_trend_brings_payments_and_their_variance_to_the_prices_of_each_origin():
    claims = [(0, 0, 1, {1: 10}), (0, 0, 1, {1: 30}), (1, 0, OPEN, {})]
    total = fit("open-claims:trend=0.1", sample_of(staircase([2, 1]), *claims)).total
    assert (total.reserve[0], total.process_var[0]) == pytest.approx((22, 11**2))


def test_a_fitted_trend_adds_its_own_error():
    sample = draw("lifecycle", None, 1, theta=100, years=5, inflation=0.05).sample
    free = fit("open-claims:trend=fit+bootstrap=2000", sample)
    rate, error = free.details["trend"][0], free.details["trend_se"][0]
    fixed, above = (
        fit(f"open-claims:trend={rate + step}+bootstrap=2000", sample).total for step in (0, 1e-5)
    )
    by_trend = np.square((above.reserve - fixed.reserve) / 1e-5 * error)
    assert by_trend > 0.5 * fixed.estimation_var
    given_trend = pytest.approx(fixed.estimation_var, rel=4 * np.sqrt(4 / 2000))
    assert free.total.estimation_var - by_trend == given_trend


def test_bootstrap_weights_are_poisson_with_mean_one():
    weights = draw_weights(np.random.default_rng(1), 2000, 99).ravel()
    assert_mean(weights[:, np.newaxis] == np.arange(6), stats.poisson(1).pmf(np.arange(6)))


def test_the_number_of_resamples_changes_only_the_estimation_error():
    sample = Sample.of(untidy_portfolio(staircase([4, 3, 2, 1]), 600).data)
    none, few, many = (fit(f"open-claims:bootstrap={b}", sample).total for b in (0, 200, 4000))
    assert none.reserve == few.reserve == many.reserve
    assert none.process_var == few.process_var and np.isnan(none.msep)
    assert few.estimation_var == pytest.approx(many.estimation_var, rel=4 * np.sqrt(2 / 200))


@pytest.mark.parametrize("option", ["", "bootstrap", "bootstrap=-1", "bootstrap=10001", "boot=5"])
def test_a_bad_option_is_refused_with_an_example(option):
    with pytest.raises(InputError, match="open-claims:bootstrap=1000"):
        Catalogue().model(f"open-claims:{option}")


@pytest.mark.slow
def test_a_million_payments_on_forty_lags_are_fitted_in_a_few_copies_worth_of_memory():
    sample = Sample.of(untidy_portfolio(staircase(range(40, 0, -1)), 330_000).data)
    assert len(sample.amount) > 1_000_000
    tracemalloc.start()
    estimates = fit("open-claims", sample)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not estimates.diagnostics.failures
    assert peak < 15 * sample.amount.nbytes


def test_how_many_claims_are_taken_at_once_changes_no_bit(monkeypatch):
    sample, model = draw("lifecycle", None, 1, theta=700).sample, "open-claims:bootstrap=9"
    together = numbers(fit(model, sample))
    monkeypatch.setattr("reservesweep.reserving.models.open_claims.run_off._CLAIMS_AT_ONCE", 37)
    np.testing.assert_array_equal(numbers(fit(model, sample)), together)
