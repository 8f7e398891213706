"""The chain ladder's means, with the dispersion of a compound Poisson sum of the payments.

    Var(cell total) = E[Σy²] = φ·μ,   φ = Σy²/Σy

Model D takes the number of payments in a cell as given; this φ counts its randomness too.
"""

import numpy as np

from reservesweep.reserving.arrays import leading_sum, ratio
from reservesweep.reserving.data import Payments
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.features import SUMS
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.cells import fit_cells
from reservesweep.reserving.models.reference import DesignMatrix, one_by_one, poisson_glm, predict
from reservesweep.reserving.sample import Sample, given


def compound(sample: Sample, request: Request) -> Estimates:
    fit = sample.shared(fit_cells)
    # Σ|μ| is Σy unless some means are negative, and then their variance is φ|μ|.
    squares = leading_sum(given(sample.squares).T * fit.live)
    dispersion = ratio(squares, leading_sum(fit.variances), otherwise=np.nan)

    # The settings at which the compound simulator has this many payments and this dispersion.
    theta = given(sample.counts).sum(axis=1) / sample.layout.n_cells
    mean_payment = ratio(leading_sum(fit.variances), theta * sample.layout.n_cells)
    excess = dispersion - mean_payment
    shape = ratio(mean_payment, excess * (excess > 1e-9 * dispersion), np.nan)
    details = {"theta": theta, "shape": shape}
    return fit.projection.estimates(
        request, fit.diagnostics, dispersion=dispersion, details=details
    )


def _reference(payments: Payments, request: Request) -> Estimates:
    """A statsmodels GLM on the cell totals, scaled by Σy²/Σy."""
    layout = payments.layout
    design = DesignMatrix.of(payments.triangle)
    kept = design.keeps(layout.cell_origin, layout.cell_lag)
    matrix = design.matrix(layout.cell_origin[kept], layout.cell_lag[kept])
    result = poisson_glm(payments.triangle.totals[kept], matrix, np.zeros(len(matrix)))
    amount = payments.amount[design.keeps(payments.origin, payments.lag)]
    return predict(design, result, np.square(amount).sum() / amount.sum(), request)


COMPOUND = Model(
    "compound",
    "micro",
    "Chain-ladder means with the compound Poisson dispersion Σy²/Σy of the payments",
    compound,
    uses="claims",
    needs=frozenset({SUMS}),
    reference=one_by_one(_reference),
)
