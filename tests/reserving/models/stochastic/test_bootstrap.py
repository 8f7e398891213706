import numpy as np
import pytest
from scipy.stats import ks_2samp

from reservesweep.reserving.data import Triangle
from reservesweep.reserving.models.cells import CellFit
from reservesweep.reserving.models.stochastic.bootstrap import _chain_ladder, _proportional_fit
from reservesweep.reserving.models.stochastic.simulation import RUNAWAY
from tests.reserving.models.stochastic.reference import bootstrap_totals
from tests.reserving.models.stochastic.support import fit
from tests.reserving.triangles import classic, incremental

GENINS = classic("genins").data


def test_genins_has_the_known_moments_and_percentiles():
    """Another implementation's, from 200,000 draws. Each tolerance is three standard errors."""
    (draws,) = fit(GENINS, "bootstrap:draws=200000").draws / 1e6
    assert draws.mean() == pytest.approx(18.87, abs=0.035)
    assert draws.std() == pytest.approx(3.00, abs=0.03)
    for level, known, tolerance in (0.75, 20.74, 0.05), (0.95, 24.10, 0.08), (0.995, 27.99, 0.22):
        assert np.quantile(draws, level) == pytest.approx(known, abs=tolerance)


@pytest.mark.parametrize("name", ["genins", "raa"])
def test_the_draws_follow_a_literal_bootstrap(name):
    triangle = classic(name).data
    literal = bootstrap_totals(triangle.increments, 3000, np.random.default_rng(1))
    assert ks_2samp(fit(triangle, "bootstrap").draws[0], literal).pvalue > 0.01


@pytest.mark.filterwarnings("ignore:'where' used without 'out'")
def test_the_draws_follow_the_chainladder_package():
    """It scales each residual by its own leverage, and we all by the average leverage."""
    import chainladder

    sampler = chainladder.BootstrapODPSample(n_sims=5000, random_state=1)
    model = chainladder.Chainladder().fit(sampler.fit_transform(chainladder.load_sample("genins")))
    theirs = np.nansum(model.ibnr_.values, axis=(1, 2, 3))
    ours = fit(GENINS, "bootstrap").draws[0]
    assert ks_2samp(ours, theirs).pvalue > 0.01


def test_the_errors_are_close_to_the_formulas_of_model_b():
    ours, formula = fit(GENINS, "bootstrap:draws=50000"), fit(GENINS, "B")
    assert ours.dispersion == pytest.approx(formula.dispersion)
    assert ours.total.process_var == pytest.approx(formula.total.process_var, rel=0.1)
    assert ours.by_origin.msep**0.5 == pytest.approx(formula.by_origin.msep**0.5, rel=0.06)


@pytest.mark.parametrize("hole", [False, True])
def test_each_refit_is_the_poisson_models_fit(hole):
    table = GENINS.increments
    table[:2, 0] = np.nan if hole else table[:2, 0]
    triangle = Triangle.from_increments(table)
    pseudo = triangle.totals * np.random.default_rng(1).uniform(0.5, 1.5, (4, len(triangle.totals)))
    refit = _proportional_fit if hole else _chain_ladder
    origins, lags, sound = refit(CellFit(triangle.layout, triangle.totals[None]), pseudo.T)
    exact = CellFit(triangle.layout, pseudo)
    assert sound.all()
    assert origins[:, None] * lags == pytest.approx(
        exact.origin_effects[:, None] * exact.lag_effects
    )


def test_degenerate_draws_are_counted_and_a_runaway_mean_is_named():
    found = fit(incremental("1 90 5 30 / 9 2 70 / 1 40 / 6"), "bootstrap")
    (degenerate,) = found.details["degenerate_draws"]
    assert degenerate > 1000 and found.draws.shape == (1, 10_000)
    assert f"{degenerate:.0f} of {degenerate + 10_000:.0f} resampled" in found.diagnostics.notes[0]
    assert RUNAWAY in found.diagnostics.notes[0]
    assert not fit(GENINS, "bootstrap").diagnostics.notes


def test_a_triangle_without_scatter_has_one_outcome():
    (draws,) = fit(incremental("8 4 4 / 16 8 / 32"), "bootstrap").draws
    assert draws == pytest.approx(40)


def test_a_triangle_without_residuals_is_refused():
    assert (
        "no degrees of freedom" in fit(incremental("5 3 / 6"), "bootstrap").diagnostics.failures[0]
    )
