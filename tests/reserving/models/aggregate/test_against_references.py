"""Each model against the chainladder package, statsmodels, or published figures."""

from dataclasses import replace
from pathlib import Path

import chainladder as cl
import numpy as np
import pandas as pd
import pytest

from reservesweep.reserving.models.aggregate import counts
from reservesweep.reserving.models.projection import Variances
from reservesweep.reserving.sample import Sample
from tests.reserving.models.aggregate import reference
from tests.reserving.models.aggregate.support import (
    asking_for,
    changed,
    fitted,
    portfolio,
    triangle_of,
)
from tests.reserving.triangles import classic

CLAIMS = Path(__file__).parents[5] / "shared/data/claims"
# Each origin's age, the lags in a year, and the lags from one origin to the next.
GRAINS = {
    "years": ([5, 4, 3, 2, 1], 1, 1),
    "a trapezoid of quarters": ([4, 4, 4, 3, 2, 1], 4, 1),
    "years by quarters": ([12, 10, 6, 2], 4, 4),
}
EXPOSURE = 10e6 + 0.4e6 * np.arange(10)


def regression_of(model, data, step):
    """The model's regression, as a function of the payments and the log rate."""
    origin, lag = np.indices(data.layout.shape)
    years = (step * origin + lag) / data.layout.periods_per_year
    reported = data.array("reported_count")
    active, closing, time = reference.roll_forward(reported, data.array("closed_count"))
    volume = {
        "additive": data.array("exposure")[:, np.newaxis],
        "ppci": reference.chain_ladder(reported)[0][:, -1:],
        "open-claims": active,
        "ppcf": closing,
    }[model]
    terms = reference.by_lag(time.shape)
    if model == "ppcf":
        terms = reference.curve(time, data.layout.observed, 2)
    return lambda paid, rate: reference.Regression(paid, volume, terms, years, rate)


@pytest.mark.parametrize("model", ["additive", "ppci", "open-claims", "ppcf"])
@pytest.mark.parametrize("grain", GRAINS)
@pytest.mark.parametrize(("trend", "rate"), [(0, 0), (0.07, np.log(1.07)), ("fit", None)])
def test_reserves_and_trends_are_those_of_a_statsmodels_regression(model, grain, trend, rate):
    ages, periods, step = GRAINS[grain]
    whole = portfolio(ages, periods_per_year=periods)
    theirs = regression_of(model, whole, step)(whole.increments, rate)
    for data in whole, asking_for(whole, 2):
        ours = fitted(f"{model}:trend={trend}", data)
        expected = (theirs.means * data.layout.future).sum(axis=1)
        np.testing.assert_allclose(ours.by_origin.reserve[0], expected, rtol=1e-6)
        assert ours.details["trend"] == pytest.approx(np.expm1(theirs.rate), abs=1e-6)


@pytest.mark.parametrize("trend", [0, "fit"])
@pytest.mark.parametrize("model", ["additive", "ppci", "open-claims", "ppcf"])
def test_the_error_of_the_costs_is_that_of_numerical_derivatives(model, trend, monkeypatch):
    # The counts' own errors are tested apart.
    monkeypatch.setattr(Variances, "__add__", lambda of_costs, of_counts: of_costs)
    data = portfolio([5, 4, 3, 2, 1], seed=2)
    paid, future, regress = data.increments, data.layout.future, regression_of(model, data, 1)
    theirs = regress(paid, None if trend else 0)

    def reserves(paid, rate):
        by_origin = (regress(paid, rate).means * future).sum(axis=1)
        return np.append(by_origin, by_origin.sum())

    slopes = reference.slopes(lambda paid: reserves(paid, theirs.rate), paid)
    expected = np.array([theirs.variance(each) for each in np.moveaxis(slopes, -1, 0)])
    if trend:
        of_trend = theirs.variance(reference.slopes(lambda paid: regress(paid, None).rate, paid))
        by_trend = (reserves(paid, theirs.rate + 1e-5) - reserves(paid, theirs.rate - 1e-5)) / 2e-5
        expected += np.square(by_trend) * of_trend
    ours = fitted(f"{model}:trend={trend}", data)
    estimation = np.append(ours.by_origin.estimation_var, ours.total.estimation_var)
    np.testing.assert_allclose(estimation, expected, rtol=1e-4)
    assert ours.total.process_var == pytest.approx(theirs.variance(1.0 * future), rel=1e-4)


@pytest.mark.parametrize("steps", [2, 9])
@pytest.mark.parametrize("model", ["ppci", "open-claims", "ppcf"])
def test_the_error_of_the_counts_rests_on_numerical_derivatives(model, steps, monkeypatch):
    data, ours, risk = (
        asking_for(portfolio([5, 4, 3, 2, 1], seed=2), steps),
        [],
        counts._delta_method,
    )
    monkeypatch.setattr(
        counts, "_delta_method", lambda *given: ours.append(given[0][0]) or risk(*given)
    )
    fitted(f"{model}:trend=0", data)
    seen, future, found = (
        data.layout.observed,
        data.layout.future,
        counts.Closures.of(Sample.of(data)),
    )
    means = regression_of(model, data, 1)(data.increments, 0).means

    def time_of(each):
        return ((each.closed - each.closing / 2) / each.reports.ultimate[..., np.newaxis])[0]

    times = time_of(found)[seen]
    curve = np.polynomial.Polynomial.fit(times, np.log(means / found.closing[0])[seen], 2)

    def reserves(each):
        table = {
            "ppci": means * (each.reports.ultimate / found.reports.ultimate).T,
            "open-claims": means * (each.active / found.active)[0],
            "ppcf": each.closing[0] * np.exp(curve(time_of(each).clip(times.min(), times.max()))),
        }[model]
        return (table * future).sum(axis=1)

    def with_reports(change):
        return replace(found, reports=replace(found.reports, rate=found.reports.rate + change))

    def with_closures(change):
        return replace(found, rate=found.rate + change)

    changes = [with_reports] if model == "ppci" else [with_closures, with_reports]
    for slopes, moved in zip(ours, changes, strict=True):
        theirs = [(reserves(moved(x)) - reserves(moved(-x))) / 2e-6 for x in 1e-6 * np.eye(5)]
        np.testing.assert_allclose(slopes[~seen], np.transpose(theirs)[~seen], rtol=1e-5, atol=0.01)


@pytest.mark.parametrize(("model", "ratio"), [("cape-cod", None), ("bf:ratio=90", 90)])
@pytest.mark.parametrize("steps", [1, 9])
def test_the_expected_ratio_models_agree_with_numerical_derivatives(model, ratio, steps):
    data = asking_for(portfolio([5, 5, 4, 3, 2, 1]), steps)
    paid, future = data.increments, data.layout.future
    noise = regression_of("additive", data, 1)(paid, 0)

    def reserves(paid):
        means = reference.expected_ratio(paid, data.array("exposure"), ratio)
        return np.append((means * future).sum(axis=1), means[future].sum())

    ours, slopes = fitted(model, data), np.moveaxis(reference.slopes(reserves, paid), -1, 0)
    np.testing.assert_allclose(
        np.append(ours.by_origin.reserve, ours.total.reserve), reserves(paid)
    )
    estimation = np.append(ours.by_origin.estimation_var, ours.total.estimation_var)
    np.testing.assert_allclose(estimation, [noise.variance(each) for each in slopes], rtol=1e-5)


def test_cape_cod_passes_on_the_error_of_its_trend():
    data = portfolio([5, 4, 3, 2, 1])
    free = fitted("cape-cod:trend=fit", data)
    rate, error = free.details["trend"][0], free.details["trend_se"][0]
    below, fixed, above = (
        fitted(f"cape-cod:trend={rate + x}", data).total for x in (-1e-5, 0, 1e-5)
    )
    by_trend = np.square((above.reserve - below.reserve) / 2e-5 * error)
    assert free.total.reserve == pytest.approx(fixed.reserve)
    # Fitting the trend also costs the dispersion one of its ten degrees of freedom.
    assert 1 < (free.total.estimation_var - by_trend) / fixed.estimation_var < 1.3
    assert by_trend > 0.3 * fixed.estimation_var


@pytest.mark.parametrize(
    ("model", "peer", "published"),
    [
        ("cape-cod", cl.CapeCod(), 19_802_308.39),
        ("cape-cod:trend=0.05", cl.CapeCod(trend=0.05), None),
        ("bf:ratio=0.6", cl.BornhuetterFerguson(apriori=0.6), 25_886_135.92),
    ],
)
def test_on_genins_the_expected_ratio_models_agree_with_chainladder(model, peer, published):
    theirs = cl.load_sample("genins")
    weights = theirs.latest_diagonal * 0 + EXPOSURE[:, np.newaxis]
    expected = np.nan_to_num(peer.fit(theirs, sample_weight=weights).ibnr_.values.ravel())
    ours = fitted(model, triangle_of(classic("genins").data.increments, exposure=EXPOSURE))
    # chainladder trends by days, so its leap years move the fifth digit.
    np.testing.assert_allclose(
        ours.by_origin.reserve[0], expected, rtol=1e-9 if published else 1e-4
    )
    assert published in (None, ours.total.reserve[0].round(2))


def test_the_additive_model_agrees_with_chainladder():
    theirs = cl.load_sample("genins")
    weights = theirs.latest_diagonal * 0 + EXPOSURE[:, np.newaxis]
    completed = (
        cl.IncrementalAdditive().fit(theirs, sample_weight=weights).incremental_.values[0, 0]
    )
    data = triangle_of(classic("genins").data.increments, exposure=EXPOSURE)
    expected = (completed * data.layout.future).sum(axis=1)
    np.testing.assert_allclose(fitted("additive:trend=0", data).by_origin.reserve[0], expected)


def test_incurred_agrees_with_chainladders_mack_on_real_paid_and_incurred_triangles():
    sample = cl.load_sample("usaa")
    paid, incurred = (sample[name].values[0, 0] for name in ("paid", "incurred"))
    development = cl.Development(sigma_interpolation="mack").fit_transform(sample["incurred"])
    theirs = cl.MackChainladder().fit(development)
    data = triangle_of(np.diff(paid, prepend=0), case=incurred - paid)
    ours = fitted("incurred", data)
    expected = theirs.ultimate_.values.ravel() - data.latest
    np.testing.assert_allclose(ours.by_origin.reserve[0], expected)
    assert np.sqrt(ours.total.msep) == pytest.approx(theirs.total_mack_std_err_.iloc[0, 0])


def splice(number):
    """A portfolio of the SPLICE package at quarter 40, by year."""
    if not CLAIMS.exists():
        pytest.skip("SPLICE's portfolios are not in ../shared/data/claims")
    claims = pd.read_csv(CLAIMS / f"splice_claim_{number}.csv", index_col="claim_no")
    rows = pd.read_csv(CLAIMS / f"splice_incurred_{number}.csv", index_col="claim_no")
    origin, reported = claims.occurrence_time // 4, claims.occurrence_time + claims.notidel

    def running(time, amount=None):
        own = origin[time.index].to_numpy()
        edges = np.arange(11) - 0.5
        table, *_ = np.histogram2d(own, time.to_numpy() // 4 - own, [edges] * 2, weights=amount)
        return np.where(np.add.outer(range(10), range(10)) < 10, table.cumsum(axis=1), np.nan)

    paid, incurred = (
        running(rows.txn_time, rows[name] - rows.groupby("claim_no")[name].shift(fill_value=0))
        for name in ("cumpaid", "incurred")
    )
    counts = {
        "reported_count": running(reported),
        "closed_count": running(reported + claims.setldel),
    }
    return triangle_of(np.diff(paid, prepend=0), case=incurred - paid, **counts)


@pytest.mark.parametrize(
    ("number", "millions"),
    [
        (1, [245.691, 248.559, 234.948, 241.5]),
        (4, [311.125, 400.024, 491.380, 373.2]),
        (5, [323.414, 577.562, 528.932, 490.7]),
    ],
)
def test_the_splice_portfolios_get_the_reserves_of_a_separate_implementation(number, millions):
    data, models = splice(number), ["ppci:trend=0", "ppci:trend=fit", "incurred"]
    ours = [fitted(model, data).total.reserve[0] / 1e6 for model in models]
    assert ours == pytest.approx(millions[:3], abs=0.0005)
    # That implementation drops what was paid in a cell without a closure, and we keep it.
    has_closure = np.diff(data.array("closed_count"), prepend=0) != 0
    dropped = fitted("ppcf:trend=fit", changed(data, paid=data.increments * has_closure))
    assert dropped.total.reserve[0] / 1e6 == pytest.approx(millions[3], abs=0.05)
