"""The reference engine for Model G: the Laplace likelihood as written, and a generic optimiser.

It shares no algebra with the fast fit. The design is a full matrix, first derivatives come from
complex steps, and second derivatives from differences of those.
"""

from collections.abc import Callable

import numpy as np

from reservesweep.reserving.arrays import Column, Floats
from reservesweep.reserving.data import Payments
from reservesweep.reserving.estimates import Diagnostics, Estimates
from reservesweep.reserving.models.base import Request
from reservesweep.reserving.models.projection import Projection, Variances
from reservesweep.reserving.models.reference import DesignMatrix, NoReferenceFitError, poisson_glm
from reservesweep.reserving.sample import given


class _Likelihood:
    """Functions of `(coefficients + 1, k)` points, each a column that ends with σ."""

    def __init__(self, data: Payments) -> None:
        from scipy.sparse import csr_array

        layout = data.layout
        self.design = DesignMatrix.of(data.triangle)
        kept = self.design.keeps(data.origin, data.lag)
        cell = data.cell[kept]
        self.amount = data.amount[kept]
        labels, claim = np.unique(given(data.claim)[kept], return_inverse=True)
        self.origin = given(data.claims).origin[labels]
        self.paid = np.bincount(claim, self.amount)[:, np.newaxis]
        if (self.paid < -1e-12 * np.abs(self.amount).sum()).any():
            raise NoReferenceFitError("a claim sums below zero, so the likelihood has no maximum")

        live = self.design.keeps(layout.cell_origin, layout.cell_lag)
        counts = np.bincount(cell, minlength=layout.n_cells)
        self.offset = -np.log(counts[cell])
        share = np.exp(self.offset)
        # A cell without payments is one payment of zero, shared by its origin's claims.
        for empty in np.flatnonzero(live & (counts == 0)):
            owners = np.flatnonzero(self.origin == layout.cell_origin[empty])
            claim = np.append(claim, owners)
            cell = np.append(cell, np.full(len(owners), empty))
            share = np.append(share, np.full(len(owners), 1 / len(owners)))
        self.shares = csr_array((share, (claim, cell)), (len(labels), layout.n_cells))
        self.matrix = self.design.matrix(layout.cell_origin, layout.cell_lag)
        self.totals = data.triangle.totals
        self.null = poisson_glm(self.totals[live], self.matrix[live], np.zeros(live.sum())).params

    def modes(self, points: Column) -> tuple[Column, Column]:
        """Each claim's γ/σ² at its mode, and its expected total at γ = 0."""
        variance = points[-1] ** 2
        expected = self.shares @ np.exp(self.matrix @ points[:-1])

        def improved(scaled: Column, variance: Column, expected: Column) -> Column:
            fitted = expected * np.exp(variance * scaled)
            return scaled + (self.paid - fitted - scaled) / (1 + variance * fitted)

        # The points differ only in their imaginary parts, which one last step carries exactly.
        # Newton's method falls steadily to the mode from a start above it.
        real = variance[:1].real, expected[:, :1].real
        scaled = np.log(np.maximum(self.paid / real[1], 1.0)) / (real[0][0] or np.inf)
        for _ in range(200):
            before = scaled
            scaled = improved(scaled, *real)
            if np.abs(real[0] * (scaled - before)).max() < 1e-13:
                break
        return improved(scaled, variance, expected), expected

    def __call__(self, points: Column) -> Column:
        """The log-likelihood, without the terms that no parameter enters."""
        variance = points[-1] ** 2
        scaled, expected = self.modes(points)
        mode = variance * scaled
        fitted = expected * np.exp(mode)
        claims = self.paid * np.log(fitted) - fitted - mode * scaled / 2
        claims -= np.log(1 + variance * fitted) / 2
        # How a claim's total falls among its cells depends on the lags alone. Keeping that apart
        # stops the rounding of large amounts from swamping the derivatives by origin and σ.
        lags = slice(self.design.origins.sum(), len(points) - 1)
        by_lag = self.matrix[:, lags] @ points[lags]
        within = self.totals @ by_lag - self.paid[:, 0] @ np.log(self.shares @ np.exp(by_lag))
        return within + claims.sum(axis=0)

    def value(self, point: Floats) -> float:
        return float(self(point[:, np.newaxis])[0])

    def hessian(self, point: Floats) -> Floats:
        def score(step: Floats) -> Floats:
            return _derivative(self, point + step)

        steps = 1e-3 * np.eye(len(point))
        rows = np.array([8 * (score(h) - score(-h)) - score(2 * h) + score(-2 * h) for h in steps])
        return (rows + rows.T) / 24e-3

    def maximum(self) -> Floats:
        from scipy.optimize import minimize

        boundary = np.append(self.null, 0.0)
        point = minimize(
            lambda x: -self.value(x),
            np.append(self.null, 1.0),
            jac=lambda x: -_derivative(self, x),
            hess=lambda x: -self.hessian(x),
            method="trust-exact",
        ).x
        # In dollars the optimiser stops where rounding hides any gain; the score is still usable.
        for _ in range(10):
            step = np.linalg.solve(self.hessian(point), _derivative(self, point))
            point = point - step
            if np.abs(step).max() < 1e-7:
                break
        if not np.abs(step).max() < 1e-4:
            raise NoReferenceFitError("the reference optimiser found no maximum")
        null = self.value(boundary)
        inside = self.value(point) - null > 1e-14 * (abs(null) + self.paid.sum())
        return point if inside else boundary


def reference_mixed(data: Payments, request: Request, *, conditional: bool) -> Estimates:
    from scipy.special import chdtrc, gammaln

    likelihood = _Likelihood(data)
    point = likelihood.maximum()
    origins = np.arange(len(data.layout.origins))[:, np.newaxis]
    variance = point[-1] ** 2
    design = likelihood.design
    future = design.future()
    future_origin = np.nonzero(design.future_cells)[0]
    members = likelihood.origin == origins
    claims = np.maximum(members.sum(axis=1), 1)

    def payments(points: Column) -> Column:
        at_zero = np.exp(future @ points[:-1])
        if not conditional:
            return at_zero * np.exp(points[-1] ** 2 / 2)
        factors = np.exp(points[-1] ** 2 * likelihood.modes(points)[0])
        return at_zero * (members @ factors / claims[:, np.newaxis])[future_origin]

    def reserves(points: Column) -> Column:
        return (future_origin == origins) @ payments(points)

    reserve = reserves(point[:, np.newaxis])[:, 0]
    gradients = _derivative(reserves, point)
    at_zero = (future_origin == origins) @ np.exp(future @ point[:-1])
    process = reserve.copy()
    of_modes = np.zeros_like(reserve)
    if conditional:
        scaled, expected = (x[:, 0] for x in likelihood.modes(point[:, np.newaxis]))
        factors = np.exp(variance * scaled)
        spread = members @ (factors**2 * variance / (1 + variance * expected * factors))
        of_modes = (at_zero / claims) ** 2 * spread
    else:
        process += at_zero**2 * np.exp(variance) * np.expm1(variance) / claims
    free = slice(None if variance else -1)
    covariance = np.linalg.inv(-likelihood.hessian(point)[free, free])
    estimation = gradients[:, free] @ covariance @ gradients[:, free].T + np.diag(of_modes)

    amount = likelihood.amount
    value = likelihood.value(point)
    constant = amount @ likelihood.offset - gammaln(np.where(amount < 0, np.nan, amount + 1)).sum()
    lrt = 2 * (value - likelihood.value(np.append(likelihood.null, 0.0)))
    p_value = chdtrc(1, lrt) / 2 if lrt > 0 else 1.0
    details = {"sigma2": variance, "loglik": value + constant, "lrt": lrt, "p_value": p_value}
    variances = Variances(process[np.newaxis], lambda some: np.array([some @ estimation @ some]))
    projection = Projection(
        data.layout, design.table(payments(point[:, np.newaxis])[:, 0]), variances
    )
    numbers = {name: np.array([number]) for name, number in details.items()}
    return projection.estimates(request, Diagnostics(), dispersion=np.ones(1), details=numbers)


def _derivative(function: Callable[[Column], Column], point: Floats) -> Floats:
    """Exact to rounding: f(x + ih) = f(x) + ih·f′(x) for a small enough h."""
    return function(point[:, np.newaxis] + 1e-40j * np.eye(len(point))).imag / 1e-40
