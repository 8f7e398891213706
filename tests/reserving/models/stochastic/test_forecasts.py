"""What holds for every model that forecasts by draws."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.reserving.data import Triangle
from reservesweep.reserving.models.stochastic import BUILT_IN
from tests.reserving.models.stochastic.support import cut, fit, invented, outcome

pytestmark = pytest.mark.parametrize("name", BUILT_IN)
PAID, INCURRED, PREMIUM = invented()
TRIANGLE = cut(PAID, INCURRED, PREMIUM)


def test_the_origins_add_up_to_the_total_in_every_draw(name):
    found = fit(TRIANGLE, f"{name}:draws=1001")
    (draws,), (by_origin,) = found.draws, found.origin_draws
    assert by_origin.shape == (8, 1001) and not by_origin[0].any()
    assert by_origin.sum(axis=0) == pytest.approx(draws)
    assert found.by_origin.reserve.sum() == pytest.approx(draws.mean())
    assert found.total.msep == pytest.approx(draws.var())
    assert not found.diagnostics.notes


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_the_currency_unit_does_not_matter(name, unit):
    converted = fit(cut(PAID * unit, INCURRED * unit, PREMIUM * unit), name)
    assert converted.draws / unit == pytest.approx(fit(TRIANGLE, name).draws)


def test_only_the_seed_changes_the_draws(name):
    first, again, other = (fit(TRIANGLE, name, seed).draws for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).all()


def test_only_the_cells_asked_for_are_forecast(name):
    layout = TRIANGLE.layout
    next_year = layout.future & (np.arange(8) == layout.ages[:, None])
    next_year[-1] = False
    triangle = replace(TRIANGLE, layout=replace(layout, future=next_year))
    found = fit(triangle, name)
    assert found.by_origin.reserve[0, -1] == 0
    # The other future cells hold three times as much.
    assert found.total.reserve == pytest.approx(fit(triangle, "mack").total.reserve, rel=0.2)


@pytest.mark.parametrize("shape", [(5, 5), (16, 6), (6, 24), (24, 24)], ids=str)
def test_other_sizes_and_grains_get_an_interval_that_holds_the_outcome(name, shape):
    square = invented(*shape)
    triangle = cut(*square)
    found, truth = fit(triangle, f"{name}:draws=2000"), outcome(triangle, square[0])
    low, high = np.quantile(found.draws[0], [0.001, 0.999])
    assert low < truth < high
    assert found.total.reserve == pytest.approx(truth, rel=0.25)
    assert found.details.get("effective_sample_size", 1000) >= 1000


def test_a_missing_corner_changes_little(name):
    table = TRIANGLE.cumulative
    table[0, :2] = table[1, 0] = np.nan
    found = fit(replace(Triangle.from_cumulative(table), arrays=TRIANGLE.arrays), name)
    whole = fit(TRIANGLE, name).total
    assert found.total.reserve == pytest.approx(whole.reserve, abs=whole.msep[0] ** 0.5)


def test_a_triangle_of_zeros_has_a_reserve_of_zero(name):
    found = fit(cut(0 * PAID, 0 * PAID, PREMIUM), name)
    assert not found.diagnostics.failures and not found.draws.any()
