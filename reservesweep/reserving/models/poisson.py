"""Models A to D: Poisson and quasi-Poisson regression, on cell totals and on payments.

    log E[Y] = origin effect + lag effect (− log n_g for a payment),   Var Y = φ·E[Y]

All four have the chain ladder's means (Charpentier and Pigeon 2016, Proposition 2.3) and differ
only in φ (Proposition 3.1), for which n, Σy and Σy² of each cell are enough.
"""

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, leading_sum, ratio
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.features import SUMS
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.cells import fit_cells
from reservesweep.reserving.models.reference import reference_glm
from reservesweep.reserving.sample import Sample, given


def poisson(sample: Sample, request: Request) -> Estimates:
    fit = sample.shared(fit_cells)
    return fit.projection.estimates(request, fit.diagnostics, dispersion=np.ones(len(sample)))


def quasi_poisson_macro(sample: Sample, request: Request) -> Estimates:
    fit = sample.shared(fit_cells)
    dispersion = pearson_dispersion(fit.pearson, fit.degrees_of_freedom)
    return fit.projection.estimates(request, fit.diagnostics, dispersion=dispersion)


def quasi_poisson_micro(sample: Sample, request: Request) -> Estimates:
    fit = sample.shared(fit_cells)
    # A cell without payments enters as one payment of zero, so that the means stay the same.
    counts = np.maximum(np.ascontiguousarray(given(sample.counts).T), 1)
    # X² splits into the spread within cells and the macro X²; only the first can cancel.
    spread = np.maximum(counts * given(sample.squares).T - np.square(fit.totals), 0.0)
    pearson = leading_sum(ratio(spread, fit.variances)) + fit.pearson
    degrees_of_freedom = (counts * fit.live).sum(axis=0) - fit.n_parameters
    dispersion = pearson_dispersion(pearson, degrees_of_freedom)
    details = {"psi": fit.psi(pearson)}
    return fit.projection.estimates(
        request, fit.diagnostics, dispersion=dispersion, details=details
    )


def psi_threshold(sample: Sample, psi: Floats) -> dict[str, Floats]:
    """The number of payments, and the number that it must pass for D's MSEP to be below B's.

    That is Ψ(m − p) + p, less the zeros that stand in for the payments of empty cells.
    """
    fit = sample.shared(fit_cells)
    counts = given(sample.counts).T
    payments = counts.sum(axis=0)
    in_the_fit = (np.maximum(counts, 1) * fit.live).sum(axis=0)
    threshold = psi * fit.degrees_of_freedom + fit.n_parameters - (in_the_fit - payments)
    return {"payments": payments.astype(float), "threshold": threshold}


def pearson_dispersion(pearson: Floats, degrees_of_freedom: Ints) -> Floats:
    return ratio(pearson, np.maximum(degrees_of_freedom, 0), otherwise=np.nan)


POISSON_MACRO = Model(
    "A",
    "macro",
    "Poisson regression on cell totals",
    poisson,
    uses="paid",
    teaching=True,
    reference=reference_glm(on_payments=False, quasi=False),
)
QUASI_POISSON_MACRO = Model(
    "B",
    "macro",
    "Quasi-Poisson regression on cell totals (over-dispersed Poisson)",
    quasi_poisson_macro,
    uses="paid",
    reference=reference_glm(on_payments=False, quasi=True),
)
POISSON_MICRO = Model(
    "C",
    "micro",
    "Poisson regression on payments",
    poisson,
    uses="claims",
    teaching=True,
    needs=frozenset({SUMS}),
    reference=reference_glm(on_payments=True, quasi=False),
)
QUASI_POISSON_MICRO = Model(
    "D",
    "micro",
    "Quasi-Poisson regression on payments",
    quasi_poisson_micro,
    uses="claims",
    needs=frozenset({SUMS}),
    reference=reference_glm(on_payments=True, quasi=True),
)
