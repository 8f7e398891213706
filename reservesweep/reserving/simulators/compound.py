"""Compound Poisson payments in every cell, past and future, around the chain ladder's means.

    n_g ~ Poisson(|μ_g|/s),   payments ~ sign(μ_g)·Gamma(mean s, `shape`),   s = Σ|μ_g|/(mθ)

A cell's total then has mean μ_g and variance s(1 + 1/shape)·|μ_g|: the over-dispersed Poisson
model holds exactly, with the sign convention that the models use.
"""

from dataclasses import replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.reserving.arrays import Floats, Ints, run_sums
from reservesweep.reserving.data import Layout
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import PAYMENTS, SUMS, Features
from reservesweep.reserving.models.cells import CellFit
from reservesweep.reserving.parameters import Parameter, Params
from reservesweep.reserving.sample import Sample, given
from reservesweep.reserving.simulators.base import Draw, Simulator
from reservesweep.reserving.simulators.payments import (
    COVARIATES,
    RHO,
    draw_covariates,
    gamma_pieces,
)
from reservesweep.reserving.streams import Streams


class Compound(Simulator):
    name = "compound"
    summary = "Draws compound Poisson payments, future included, around the chain ladder's means"
    theta = "expected payments per observed cell"
    default_thetas = (10, 25, 50, 125, 250)
    lean_sums = True
    parameters = (
        Parameter("shape", 1, "Gamma shape of payments, 1/CV²: higher is more even", high=1e9),
        RHO,
    )

    def gives(self, dataset: Dataset | None, params: Params) -> Features:
        return COVARIATES | {SUMS, PAYMENTS}

    def caveats(self, dataset: Dataset | None, params: Params) -> list[str]:
        return [
            "The compound simulator makes the chain ladder's own assumptions true, so the errors "
            "and the coverage that it shows are a best case. A real portfolio will do worse."
        ]

    def check(self, dataset: Dataset | None) -> None:
        _means(given(dataset))

    def expected_payments(self, dataset: Dataset | None, params: Params) -> float:
        return given(dataset).data.layout.n_cells * params["theta"]

    def size(self, dataset: Dataset | None, params: Params) -> float:
        # The future is drawn as a total, so it takes no room.
        return max(self.expected_payments(dataset, params), given(dataset).data.layout.n_cells)

    def draw(
        self, dataset: Dataset | None, params: Params, streams: Streams, needs: Features
    ) -> Draw:
        layout = given(dataset).data.layout
        means = _means(given(dataset))
        past = means[layout.observed]
        shape = params["shape"]
        mean_payment = np.abs(past).sum() / self.expected_payments(dataset, params)
        rates = np.abs(past) / mean_payment
        scale = mean_payment / shape

        counts = np.array([generator.poisson(rates) for generator in streams.generators("counts")])
        keep = bool(needs - {SUMS})
        sample = _payments(layout, counts, shape, np.sign(past) * scale, streams, keep=keep)
        if needs & COVARIATES:
            sample = replace(sample, covariates=draw_covariates(sample, params, streams, needs))
        return Draw(sample, scale * _future(means[layout.future] / mean_payment, shape, streams))


def _means(dataset: Dataset) -> Floats:
    """`(origins, lags)`: the chain ladder's mean of every cell."""
    triangle = dataset.data.triangle
    fit = CellFit(triangle.layout, triangle.totals[np.newaxis])
    reason = fit.diagnostics.failures.get(0) or (None if fit.live.any() else "all of them are zero")
    if reason:
        raise InputError(
            "the compound simulator draws around the chain ladder's means, "
            f"but {reason}; try a coarser --grain or fewer --origins"
        )
    return np.outer(fit.origin_effects, fit.lag_effects)


def _payments(
    layout: Layout, counts: Ints, shape: float, scales: Floats, streams: Streams, *, keep: bool
) -> Sample:
    """Draw the observed payments and sum them by cell. They are stored only if `keep`."""
    amount = np.empty(counts.sum()) if keep else None
    totals, squares = np.empty((2, counts.size))
    scales = np.tile(scales, len(counts))
    lengths = counts.ravel()
    for cells, _, draws in gamma_pieces(counts, shape, streams.generators("amounts"), amount):
        scratch = scales[cells].repeat(lengths[cells])
        draws *= scratch
        totals[cells] = run_sums(draws, lengths[cells])
        squares[cells] = run_sums(np.square(draws, out=scratch), lengths[cells])
    by_cell = totals.reshape(counts.shape), counts, squares.reshape(counts.shape)
    return Sample(layout, *by_cell, amount)


def _future(signed_rates: Floats, shape: float, streams: Streams) -> Floats:
    """`(replicates,)` future totals at a Gamma scale of 1. n payments sum to one Gamma(n·shape)."""
    paid = signed_rates.clip(min=0).sum()
    recovered = (-signed_rates).clip(min=0).sum()
    return np.array(
        [
            generator.standard_gamma(shape * generator.poisson(paid))
            - generator.standard_gamma(shape * generator.poisson(recovered))
            for generator in streams.generators("future")
        ]
    )


COMPOUND = Compound()
