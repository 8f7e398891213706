"""Mack's model and A to D. The reference values are those of R's ChainLadder and glm."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import Payments, Triangle
from tests.reserving.one_fit import fit_data
from tests.reserving.triangles import classic, cumulative, incremental, table

quick = settings(derandomize=True, deadline=None, max_examples=40)
seeds = st.integers(0, 2**32)


def fit(data, model, engine="fast"):
    return fit_data(data, Catalogue().model(model), engine, by_origin=True)


def rmsep(estimates):
    return np.sqrt(estimates.total.msep[0])


def random_table(rng, low=1.0, holes=0.0):
    """A triangle, a trapezoid or a mixed-grain staircase of increments."""
    origins, lags, step = rng.integers(5, 9), rng.integers(4, 9), rng.integers(1, 3)
    ages = np.minimum(lags, 1 + step * np.arange(origins)[::-1])
    table = rng.uniform(low, 100, (origins, ages[0]))
    table[np.arange(ages[0]) >= ages[:, None]] = np.nan
    for origin in range(1, origins - 3):
        if rng.random() < holes:
            table[origin, rng.integers(ages[origin] - 1)] = np.nan
    return table


@pytest.mark.parametrize(
    ("name", "reserve", "mack", "loglinear", "dispersion", "quasi_poisson"),
    [
        ("ukmotor", 28_655_772.93, 1_417_267.18, 1_424_531.54, 21_603.1014, 1_708_196.28),
        ("genins", 18_680_855.61, 2_447_094.86, 2_441_364.13, 52_601.3615, 2_945_646.23),
        ("raa", 52_135.23, 26_909.01, 26_880.74, 983.6350, 17_612.73),
        ("mw2008", 2_237_826.11, 108_401.39, 108_732.16, 3_558.5696, 129_304.66),
    ],
)
def test_classic_triangles_give_their_known_values(
    name, reserve, mack, loglinear, dispersion, quasi_poisson
):
    data = classic(name).data
    for model, expected in ("mack", mack), ("mack:loglinear", loglinear), ("B", quasi_poisson):
        estimates = fit(data, model)
        assert estimates.total.reserve[0] == approx(reserve, abs=0.005)
        assert rmsep(estimates) == approx(expected, abs=0.005)
    assert estimates.dispersion[0] == approx(dispersion, abs=0.00005)


def test_poisson_msep_of_uk_motor_is_the_papers():
    assert rmsep(fit(classic("ukmotor").data, "A")) == approx(11_621.97, abs=0.005)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["raa", "genins", "abc"])
@pytest.mark.parametrize(("model", "rule"), [("mack", "mack"), ("mack:loglinear", "log-linear")])
def test_mack_matches_the_chainladder_package_by_origin(name, model, rule):
    import chainladder as cl

    developed = cl.Development(sigma_interpolation=rule).fit_transform(cl.load_sample(name))
    peer, ours = cl.MackChainladder().fit(developed), fit(classic(name).data, model)

    def last(triangle):
        return np.nan_to_num(triangle.values[0, 0, :, -1])

    assert ours.by_origin.reserve[0] == approx(last(peer.ibnr_), rel=1e-9)
    assert np.sqrt(ours.by_origin.process_var[0]) == approx(last(peer.process_risk_), rel=1e-9)
    assert np.sqrt(ours.by_origin.estimation_var[0]) == approx(last(peer.parameter_risk_), rel=1e-9)
    assert rmsep(ours) == approx(peer.total_mack_std_err_.to_numpy().item(), rel=1e-9)


@quick
@given(seeds, st.sampled_from("ABCD"), st.sampled_from([0.0, 0.7]))
def test_fast_engine_agrees_with_statsmodels(seed, model, holes):
    rng = np.random.default_rng(seed)
    layout = Triangle.from_increments(random_table(rng, holes=holes)).layout
    counts = rng.integers(1, 6, layout.n_cells)
    counts[0] = 0
    cell = rng.permutation(np.repeat(np.arange(layout.n_cells), counts))
    amount = rng.gamma(1, 50, len(cell))
    data = Payments(layout, layout.cell_origin[cell], layout.cell_lag[cell], amount)
    fast, literal = fit(data, model), fit(data, model, "statsmodels")
    assert not fast.diagnostics.failures
    for part in ("total", "by_origin"):
        for name, values in vars(getattr(fast, part)).items():
            assert values == approx(getattr(getattr(literal, part), name), rel=1e-8)


@quick
@given(seeds, st.sampled_from([0.0, 0.7]))
def test_signed_means_follow_the_dense_formula(seed, holes):
    """φ·(Σ|μ_f| + u'X'diag|μ|Xu), on triangles where one lag sums below zero."""
    from reservesweep.reserving.models.cells import CellFit

    table = random_table(np.random.default_rng(seed), low=20, holes=holes)
    table[:, 2] *= -0.2
    data = Triangle.from_increments(table)
    layout, cells = data.layout, CellFit(data.layout, data.totals[None])
    means = np.outer(cells.origin_effects, cells.lag_effects)
    origin, lag = np.indices(layout.shape)
    design = np.dstack([np.eye(layout.shape[0])[origin], np.eye(layout.shape[1])[lag][..., 1:]])
    x, mu, future = design[layout.observed], means[layout.observed], means[layout.future]
    assert x.T @ mu == approx(x.T @ data.totals)
    u = np.linalg.solve(x.T @ (mu[:, None] * x), design[layout.future].T @ future)
    phi = ((data.totals - mu) ** 2 / abs(mu)).sum() / (len(mu) - x.shape[1])
    estimates = fit(data, "B")
    assert estimates.total.msep[0] == approx(phi * (abs(future).sum() + abs(mu) @ (x @ u) ** 2))
    assert "negative means in lag 3" in estimates.diagnostics.notes[0]


def test_a_negative_lag_gives_the_known_values():
    estimates = fit(incremental("100 50 -15 4 / 200 110 -20 / 300 140 / 400"), "B")
    found = estimates.total.reserve[0], estimates.dispersion[0], rmsep(estimates)
    assert found == approx((157.932367, 1.076588, 34.552726), abs=1e-6)


def test_a_lag_of_zeros_leaves_the_fit_with_its_cells_and_parameter():
    padded = fit(incremental("90 0 50 20 / 200 0 90 30 / 310 0 140 / 400 0"), "B")
    plain = fit(incremental("90 50 20 / 200 90 30 / 310 140 / 400"), "B")
    assert padded.dispersion == approx(plain.dispersion)
    assert padded.total.msep == approx(plain.total.msep)


def test_amounts_that_cancel_to_rounding_error_count_as_zero():
    noisy = fit(incremental("1 2 .1 1 / 2 3 .2 2 / 3 5 -.3 / 4 7 / 5"), "B")
    exact = fit(incremental("10 20 1 10 / 20 30 2 20 / 30 50 -3 / 40 70 / 50"), "B")
    assert 10 * rmsep(noisy) == approx(rmsep(exact))


@pytest.mark.parametrize("model", ["mack", "B"])
@pytest.mark.parametrize(
    ("text", "reserve"),
    [
        ("100 150 165 / 0 50 / 300", 365),
        ("100 150 165 / 0 0 / 300", 195),
        ("100 150 165 / 200 300 / 0", 30),
        ("0 150 165 / 0 300 / 0", 30),
        ("10 20 30 40 50 60 70 80 / 20 40 60 80", 80),
        ("100", 0),
    ],
)
def test_zeros_are_data(model, text, reserve):
    assert fit(cumulative(text), model).total.reserve[0] == approx(reserve)


@pytest.mark.parametrize("model", ["mack", "B"])
def test_no_degrees_of_freedom_give_a_reserve_without_an_msep(model):
    estimates = fit(cumulative("100 150 / 200"), model)
    assert estimates.total.reserve[0] == approx(100)
    assert np.isnan(estimates.total.msep[0])
    assert "no degrees of freedom" in estimates.diagnostics.notes[0]


@pytest.mark.parametrize(
    ("model", "data", "place"),
    [
        ("mack", cumulative("0 150 165 / 0 300 / 300"), "lag 2"),
        ("B", cumulative("0 150 165 / 0 300 / 300"), "lag 2"),
        ("B", cumulative("100 150 0 / 200 300 / 300"), "lag 3"),
        ("B", cumulative("_ 150 165 / 200 300 / 300"), "lag 3"),
        ("B", cumulative("100 150 165 / _ / 300"), "origin 2"),
        ("mack", cumulative("100 150 _ / 200 300 / 300"), "lag 3"),
        ("mack", incremental("100 50 15 / _ 100 / 300"), "origin 2"),
    ],
)
def test_an_undefined_fit_fails_and_names_its_place(model, data, place):
    assert place in fit(data, model).diagnostics.failures[0]


def test_an_effect_that_runs_to_infinity_is_never_taken_for_a_fit():
    rng = np.random.default_rng(1)
    for _ in range(40):
        increments = table("_ _ 0 0 1 / _ 1 1 1 / 1 1 1 / 1 1 / 1") * rng.uniform(1, 1e3, (5, 5))
        assert "no finite" in fit(Triangle.from_increments(increments), "B").diagnostics.failures[0]


def test_mack_uses_cumulative_amounts_beyond_a_hole():
    data = cumulative("_ 150 165 / 200 300 / 300")
    assert fit(data, "mack").total.reserve[0] == approx(225)
    assert data.latest.tolist() == [165, 300, 300]


@pytest.mark.parametrize("model", ["mack", "B"])
def test_a_shorter_horizon_equals_a_narrower_triangle(model):
    table = classic("ukmotor").data.increments[:, :5]
    full, narrow = Triangle.from_increments(table), Triangle.from_increments(table[:, :4])
    cut = replace(full, layout=replace(full.layout, future=full.layout.future & (np.arange(5) < 4)))
    ours, expected = fit(cut, model), fit(narrow, model)
    assert ours.total.reserve == approx(expected.total.reserve)
    unit = [x.total.msep / (1 if x.dispersion is None else x.dispersion) for x in (ours, expected)]
    assert unit[0] == approx(unit[1])
