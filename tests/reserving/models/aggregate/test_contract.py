"""What every aggregate model promises, on tidy and untidy triangles."""

import numpy as np
import pytest

from reservesweep.reserving.sample import Sample
from tests.reserving.models.aggregate.support import (
    MODELS,
    asking_for,
    changed,
    fitted,
    portfolio,
    stacked,
    triangle_of,
)
from tests.reserving.true_future import draw, fit, numbers

DATA = portfolio([5, 4, 3, 2, 1])
every_model = pytest.mark.parametrize("model", MODELS)


def with_cells(name, where, value, data=DATA):
    table = (data.increments if name == "paid" else data.array(name)).copy()
    table[where] = np.where(np.isnan(table[where]), np.nan, value)
    return changed(data, **{name: table})


def untidy(seed, ages):
    """Few claims, recoveries, reopenings, and cells and whole lags with nothing in them."""
    generator, data = np.random.default_rng(seed), portfolio(ages, seed)
    known = np.where(data.layout.observed, 1, np.nan)
    reported = generator.poisson(0.7, known.shape).cumsum(axis=1)
    closed = generator.binomial(reported, 0.6)
    paid = generator.choice([0, 0, 1, 1, 1, -0.3], known.shape) * data.increments
    counts = {"reported_count": reported * known, "closed_count": closed * known}
    return changed(data, paid=paid, case=(reported - closed) * 50 * known, **counts)


@every_model
def test_the_origins_add_up_to_the_total_and_each_has_an_error(model):
    estimates = fitted(model, DATA)
    total, origins = estimates.total, estimates.by_origin
    assert origins.reserve.sum() == pytest.approx(total.reserve[0])
    assert origins.process_var.sum() == pytest.approx(total.process_var[0])
    assert origins.reserve[0, 0] == origins.msep[0, 0] == 0
    assert (origins.process_var[0, 1:] > 0).all() and (origins.estimation_var[0, 1:] > 0).all()


@every_model
def test_only_the_cells_asked_for_are_predicted(model):
    reserves = [fitted(model, asking_for(DATA, steps)).by_origin.reserve[0] for steps in range(5)]
    assert not reserves[0].any()
    # Origin i has i cells left, so its reserve grows for i steps and then stays.
    np.testing.assert_array_equal(
        np.diff(reserves, axis=0) > 1e-6, np.arange(4)[:, np.newaxis] < np.arange(5)
    )


@every_model
def test_the_currency_does_not_matter(model):
    amounts = {name: 1e6 * DATA.array(name) for name in ("case", "exposure")}
    ours, scaled = (
        fitted(model, x) for x in (DATA, changed(DATA, paid=1e6 * DATA.increments, **amounts))
    )
    assert scaled.total.reserve == pytest.approx(1e6 * ours.total.reserve)
    assert scaled.total.msep == pytest.approx(1e12 * ours.total.msep)


@every_model
def test_no_bit_depends_on_the_batch(model):
    ages = list(range(10, 0, -1))
    triangles = [make(seed=seed, ages=ages) for seed in range(4) for make in (portfolio, untidy)]
    together = fit(model, stacked(triangles))
    alone = [fit(model, Sample.of(each)) for each in triangles]
    np.testing.assert_array_equal(numbers(together), np.vstack([numbers(each) for each in alone]))
    assert len(together.diagnostics.failures) <= 4


@every_model
def test_a_hole_in_an_old_origin_changes_little(model):
    whole = portfolio([6, 6, 5, 4, 3, 2, 1])
    holed = with_cells("paid", (0, 0), np.nan, whole)
    for name in "reported_count", "closed_count", "case":
        holed = with_cells(name, (1, 1), np.nan, holed)
    ours, expected = fitted(model, holed).total, fitted(model, whole).total
    assert 0 < abs(ours.reserve - expected.reserve) < np.sqrt(expected.msep)
    assert 0.3 < ours.msep / expected.msep < 3


@pytest.mark.parametrize(
    "model", [*MODELS, "ppci:trend=fit", "ppcf:trend=fit+degree=4", "incurred"]
)
@pytest.mark.parametrize("ages", [[1], [1, 1], [3], [2, 1], [3, 2, 1], [6, 5, 4, 3, 2, 1]])
def test_a_thin_untidy_triangle_gives_a_result_or_a_reason(model, ages):
    estimates = fit(model, stacked([untidy(seed, ages) for seed in range(25)]))
    failures, notes = estimates.diagnostics.failures, estimates.diagnostics.notes
    vague = "Error", "not a finite number", "absurdly", "MSEP is negative"
    assert not [why for why in failures.values() if any(word in why for word in vague)]
    assert set(np.flatnonzero(np.isnan(estimates.total.msep))) <= {*failures, *notes}


@pytest.mark.parametrize(
    ("model", "name", "where", "value", "reason"),
    [
        ("additive", "exposure", 2, np.nan, "origin 3 has no known exposure"),
        ("cape-cod", "exposure", 1, -5, "origin 2 has a negative exposure"),
        ("bf:ratio=1", "exposure", 0, 0, "origin 1 has payments, but an exposure of zero"),
        ("additive", "exposure", 0, np.nan, "lag 5 has no known amount"),
        ("cape-cod", "paid", (0, 4), -DATA.cumulative[0, 3], "lag 5 brings the cumulative"),
        ("ppci", "reported_count", (3, 1), np.nan, "origin 4 has an unknown number of reported"),
        ("ppci", "reported_count", np.s_[:4, 0], 0, "lag 2 has no factor for claim counts"),
        ("ppci", "reported_count", (1, 0), -1, "origin 2 has a negative reported count"),
        ("ppcf", "closed_count", (4, 0), np.nan, "origin 5 has an unknown number of closed"),
        ("ppcf", "closed_count", (0, 4), np.nan, "lag 5 has no known count of closed claims"),
        ("ppcf", "closed_count", np.s_[:], 0, "no claim has closed yet"),
        ("ppcf", "paid", (0, 0), -1e9, "more was recovered than paid"),
        ("open-claims", "closed_count", (2, 1), 9999, "origin 3 has more claims closed than"),
        ("incurred", "case", (2, 2), np.nan, "origin 3 has no known paid total and case reserve"),
        ("incurred", "case", (0, 4), np.nan, "in the incurred amounts, lag 5 has no known amount"),
        ("additive:trend=fit", "paid", np.s_[1:], 0, "the data cannot tell the trend"),
    ],
)
def test_an_undefined_fit_fails_and_names_the_cause(model, name, where, value, reason):
    assert reason in fit(model, Sample.of(with_cells(name, where, value))).diagnostics.failures[0]


@pytest.mark.parametrize("model", ["additive", "cape-cod", "bf:ratio=50000"])
def test_without_exposures_they_are_taken_as_equal_and_the_model_says_so(model):
    bare, ones = triangle_of(DATA.increments), triangle_of(DATA.increments, exposure=[1] * 5)
    np.testing.assert_array_equal(numbers(fitted(model, bare)), numbers(fitted(model, ones)))
    assert "taken as equal" in fitted(model, bare).diagnostics.notes[0]
    assert not fitted(model, ones).diagnostics.notes


def test_bf_points_out_a_ratio_that_the_payments_contradict():
    own = fitted("cape-cod", DATA).details["ratio"][0]
    assert (
        f"suggest a ratio of {own:.3g}, not 0.6"
        in fitted("bf:ratio=0.6", DATA).diagnostics.notes[0]
    )


def test_a_lag_of_net_recoveries_is_projected_as_it_is():
    data = triangle_of([[100, -10], [200, np.nan]], exposure=[1, 2])
    assert fitted("additive:trend=0", data).total.reserve == -20


def test_ppcf_keeps_what_was_paid_in_a_cell_without_a_closure():
    counts = {"reported_count": [[2, 2], [3, np.nan]], "closed_count": [[0, 2], [1, np.nan]]}
    data = triangle_of([[30, 170], [100, np.nan]], **counts)
    assert fitted("ppcf:degree=0+trend=0", data).total.reserve == pytest.approx(2 * 300 / 3)


def test_ppcf_warns_where_origins_have_few_claims():
    few = {name: DATA.array(name) // 30 for name in ("reported_count", "closed_count")}
    assert "tends to be too low" in fitted("ppcf", changed(DATA, **few)).diagnostics.notes[0]
    assert not fitted("ppcf", DATA).diagnostics.notes


def test_ppcf_warns_where_payments_stop_long_before_claims_close():
    data = portfolio(list(range(10, 0, -1)))
    early = changed(data, paid=data.increments * np.where(np.arange(10) < 3, 1, 0.01))
    assert "misses what the older origins" in fitted("ppcf:degree=0", early).diagnostics.notes[0]
    assert not fitted("ppcf:degree=0", data).diagnostics.notes


@pytest.mark.parametrize("trend", ["shrunk", "fit"])
def test_at_twenty_claims_a_year_no_reserve_runs_away(trend):
    drawn = draw("lifecycle", None, 150, theta=20, case_noise=0.8)
    chain_ladder = fit("mack", drawn.sample).total.reserve
    names = "additive", "cape-cod", "ppci", "ppcf", "open-claims"
    for model in [f"{name}:trend={trend}" for name in names] + ["incurred"]:
        estimates = fit(model.replace("claims:", "claims:bootstrap=0+"), drawn.sample)
        assert not estimates.diagnostics.failures, model
        assert (
            0 < estimates.total.reserve.min() < estimates.total.reserve.max() < chain_ladder.max()
        )
