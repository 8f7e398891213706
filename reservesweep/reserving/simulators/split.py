"""The paper's simulator (section 3.1.2): split each cell's total into random payments.

n_g ~ Poisson(θ) redrawn while 0,   payments = ⌊Dirichlet(α)·y_g⌋ to a multiple of `unit`
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from reservesweep.errors import InputError
from reservesweep.reserving import features
from reservesweep.reserving.arrays import Floats, Ints, given, ratio
from reservesweep.reserving.data import Claims, Payments, Triangle
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import Features
from reservesweep.reserving.models.cells import CellFit, fit_cells
from reservesweep.reserving.parameters import Parameter, Params
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.base import Draw, Simulator
from reservesweep.reserving.simulators.payments import (
    COVARIATES,
    RHO,
    draw_covariates,
    gamma_pieces,
)
from reservesweep.reserving.streams import Streams

_TOLERATED_LOSS = 1e-4
# Below this, all of a cell's Gamma draws may underflow to zero.
LOWEST_ALPHA = 0.05
HIGHEST_ALPHA = 1e6
_GUIDE_BINS = 4096


class SplitSimulator(Simulator):
    name = "split"
    summary = "Splits each cell of a triangle into random payments, as in the paper"
    theta = "expected payments per cell"
    default_thetas = (10, 25, 50, 100, 250)
    lean_sums = True
    parameters = (
        Parameter(
            "alpha",
            1,
            "Dirichlet concentration: higher is more even; fit takes it from the data's payments",
            LOWEST_ALPHA,
            closed=True,
            words=("fit",),
        ),
        Parameter("unit", None, "payments are rounded down to a multiple of this"),
        RHO,
        Parameter("claims", None, "claims per origin (by default θ, rounded)", whole=True),
    )

    def gives(self, dataset: Dataset | None, params: Params) -> Features:
        return COVARIATES | {features.SUMS, features.PAYMENTS, features.CLAIMS}

    def has_outcome(self, dataset: Dataset | None) -> bool:
        return False

    def check(self, dataset: Dataset | None) -> None:
        if not _triangle(dataset).totals.any():
            raise InputError("every amount is zero, so there is nothing to split")

    def check_parameters(self, dataset: Dataset | None, params: Params) -> None:
        _alpha(dataset, params)

    def caveats(self, dataset: Dataset | None, params: Params) -> list[str]:
        if params["alpha"] != "fit":
            return [
                f"This assumes alpha = {params['alpha']}, which sets how uneven the payments in a "
                "cell are. A triangle does not show it, and the crossover moves with it."
            ]
        alpha = None if dataset is None else _alpha(dataset, params)
        limited = alpha in (LOWEST_ALPHA, HIGHEST_ALPHA)
        return [
            f"This assumes alpha = {'fit' if alpha is None else f'{alpha:.3g}'}, "
            + (
                "the nearest to the data's payments that the simulator can come."
                if limited
                else "at which simulated payments are as uneven as the data's own."
            )
        ]

    def warning(self, dataset: Dataset | None, params: Params) -> str | None:
        if params["alpha"] == "fit" or (own := fitted_alpha(given(dataset))) is None:
            return None
        return (
            "the split simulator uses only the data's triangle, and draws new payments. The data's "
            f"own payments are as uneven as alpha = {own:.3g}; to assume that, add --set alpha=fit"
        )

    def expected_payments(self, dataset: Dataset | None, params: Params) -> float:
        return _triangle(dataset).layout.n_cells * positive_poisson_mean(params["theta"])

    def size(self, dataset: Dataset | None, params: Params) -> float:
        claims = _claims_per_origin(params) * len(_triangle(dataset).layout.origins)
        return max(self.expected_payments(dataset, params), claims)

    def draw(
        self, dataset: Dataset | None, params: Params, streams: Streams, needs: Features
    ) -> Draw:
        triangle = _triangle(dataset)
        layout = triangle.layout
        counts = positive_poisson(params["theta"], streams.uniforms("counts", layout.n_cells))
        unit = params["unit"] or default_unit(triangle, self.expected_payments(dataset, params))
        sample = _split(triangle, counts, _alpha(dataset, params), unit, streams, needs)
        if needs & COVARIATES:
            sample = replace(sample, covariates=draw_covariates(sample, params, streams, needs))
        if features.CLAIMS in needs:
            sample = _with_claims(sample, _claims_per_origin(params), streams)
        return Draw(sample)

    def crossover_guess(self, dataset: Dataset | None, params: Params) -> float | None:
        return closed_form_crossover(_triangle(dataset), _alpha(dataset, params))


def default_unit(triangle: Triangle, payments: float) -> float:
    """The largest power of ten, up to 1, at which rounding down loses under 0.01% on average."""
    largest = _TOLERATED_LOSS * np.abs(triangle.totals).sum() / (payments / 2)
    return 10.0 ** min(0, math.ceil(math.log10(largest)) - 1)


def closed_form_crossover(triangle: Triangle, alpha: float) -> float | None:
    """The θ at which D's expected dispersion equals B's, ignoring the rounding; good to 0.1%."""
    fit = CellFit(triangle.layout, triangle.totals[np.newaxis])
    cells = fit.live.sum()
    parameters = fit.n_parameters[0]
    pearson = fit.pearson[0]
    size = ratio(np.square(fit.totals), fit.variances).sum()
    if fit.diagnostics.failures or cells <= parameters or pearson <= 1e-12 * size:
        return None

    def micro_dispersion(theta: float) -> float:
        n, probability = positive_poisson_table(theta)
        degrees_of_freedom = cells * (probability @ n) - parameters
        variance = cells * (probability @ np.square(n - probability @ n))
        within = size * (probability @ ((n - 1) / (n * alpha + 1)))
        return float(
            (within + pearson) / degrees_of_freedom * (1 + variance / degrees_of_freedom**2)
        )

    macro_dispersion = pearson / (cells - parameters)
    low = 2.0
    high = 1e7
    if not micro_dispersion(low) > macro_dispersion > micro_dispersion(high):
        return None
    while high / low > 1 + 1e-9:
        middle = math.sqrt(low * high)
        if micro_dispersion(middle) > macro_dispersion:
            low = middle
        else:
            high = middle
    return low


def _split(
    triangle: Triangle, counts: Ints, alpha: float, unit: float, streams: Streams, needs: Features
) -> Sample:
    """Sum each cell's payments. The payments themselves are kept only if they are needed."""
    amount = np.empty(counts.sum()) if needs - {features.SUMS} else None
    totals, squares = np.empty((2, counts.size))
    # Without the nudge, a cell's only payment could come out a hair, and so a unit, short.
    in_units = triangle.totals / unit * (1 + np.sign(triangle.totals) * 2.0**-50)
    targets = np.tile(in_units, len(counts))
    lengths = counts.ravel()
    for cells, starts, draws in gamma_pieces(counts, alpha, streams.generators("amounts"), amount):
        scratch = (targets[cells] / np.add.reduceat(draws, starts)).repeat(lengths[cells])
        np.floor(np.multiply(draws, scratch, out=draws), out=draws)
        if unit != 1:
            draws *= unit
        np.add.reduceat(draws, starts, out=totals[cells])
        np.add.reduceat(np.square(draws, out=scratch), starts, out=squares[cells])
    shape = counts.shape
    return Sample(triangle.layout, totals.reshape(shape), counts, squares.reshape(shape), amount)


def _with_claims(sample: Sample, per_origin: int, streams: Streams) -> Sample:
    """Give each payment to one of its origin's claims, uniformly at random."""
    layout = sample.layout
    counts = given(sample.counts)
    origins = len(layout.origins)
    first = (np.arange(len(sample))[:, np.newaxis] * origins + layout.cell_origin) * per_origin
    pairs = zip(streams.generators("claims"), counts.sum(axis=1).tolist(), strict=True)
    claim = np.concatenate([generator.integers(per_origin, size=n) for generator, n in pairs])
    claim += np.repeat(first.ravel(), counts.ravel())
    claims = Claims(np.tile(np.repeat(np.arange(origins), per_origin), len(sample)))
    claim_counts = np.full(len(sample), origins * per_origin)
    return replace(sample, claim=claim, claims=claims, claim_counts=claim_counts)


@lru_cache(maxsize=1)
def fitted_alpha(dataset: Dataset) -> float | None:
    """The Dirichlet concentration at which `split` is as uneven as a portfolio's real payments.

    Splitting a total T into n payments by Dirichlet(α) gives

        E[n·Σy² − T²] = T²·(n − 1) / (n·α + 1).

    Weighted by one over the cell's fitted mean and summed over the cells, the left side is what
    Model D's X² has beyond Model B's. So at the fitted α, `split` gives D the dispersion that it
    has on the real payments.

    It has four digits, so that every machine draws alike. None if no cell has two payments.
    """
    if not isinstance(dataset.data, Payments):
        return None
    sample = Sample.stack([dataset.data])
    n = given(sample.counts)[0]
    totals = sample.totals[0]
    with np.errstate(all="ignore"):
        weights = ratio(1.0 * (n > 1), np.nan_to_num(fit_cells(sample).variances[:, 0]))
    scale = weights * np.square(totals) * (n - 1)
    if not scale.any():
        return None
    spread = (weights * (n * given(sample.squares)[0] - np.square(totals))).sum()
    low = LOWEST_ALPHA
    high = HIGHEST_ALPHA
    while high / low > 1 + 1e-9:
        middle = math.sqrt(low * high)
        if (scale / (n * middle + 1)).sum() > spread:
            low = middle
        else:
            high = middle
    return float(f"{low:.4g}")


def positive_poisson(mean: float, uniforms: Floats) -> Ints:
    """Poisson(`mean`) counts redrawn while 0, by inversion: one for each uniform."""
    smallest, thresholds = _steps(mean)
    if uniforms.size < _GUIDE_BINS:  # Too few to repay the making of a guide.
        return smallest + thresholds.searchsorted(uniforms, side="right")
    bins = (uniforms * _GUIDE_BINS).astype(np.intp)
    counts = _guide(mean)[bins]
    # The guide settles most uniforms; only a bin with a threshold inside it needs a search.
    unsettled = counts < 0
    counts[unsettled] = smallest + np.searchsorted(thresholds, uniforms[unsettled], side="right")
    return counts


def positive_poisson_mean(mean: float) -> float:
    return mean / -math.expm1(-mean)


@lru_cache(maxsize=64)
def positive_poisson_table(mean: float) -> tuple[Ints, Floats]:
    """The counts that hold all but 1e-18 of the probability, and their probabilities."""
    reach = 10 * math.sqrt(mean) + 20
    values = np.arange(max(1, int(mean - reach)), int(mean + reach))
    logs = np.cumsum(np.log(mean / values))
    weights = np.exp(logs - logs.max())
    return values, weights / weights.sum()


@lru_cache(maxsize=64)
def _steps(mean: float) -> tuple[int, Floats]:
    """The smallest count, and the uniforms at which the count steps up."""
    values, probabilities = positive_poisson_table(mean)
    return values[0], probabilities.cumsum()[:-1]


@lru_cache(maxsize=64)
def _guide(mean: float) -> Ints:
    """`(bins,)`: the one count that all of a bin's uniforms give, or else -1."""
    smallest, thresholds = _steps(mean)
    at_edges = smallest + thresholds.searchsorted(
        np.arange(_GUIDE_BINS + 1) / _GUIDE_BINS, side="right"
    )
    return np.where(at_edges[:-1] == at_edges[1:], at_edges[:-1], -1)


def _alpha(dataset: Dataset | None, params: Params) -> float:
    alpha = fitted_alpha(given(dataset)) if params["alpha"] == "fit" else params["alpha"]
    if alpha is None:
        raise InputError(
            "alpha=fit needs individual payments, with two or more in some cell; "
            "for a triangle, give alpha a number"
        )
    return alpha


def _claims_per_origin(params: Params) -> int:
    return params["claims"] or max(1, round(params["theta"]))


def _triangle(dataset: Dataset | None) -> Triangle:
    return given(dataset).data.triangle


SPLIT = SplitSimulator()
