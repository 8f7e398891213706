"""Sobol' indices: how much of a surface's variance over the worlds each parameter accounts for.

The terms are orthonormal, so each one's variance is its coefficient squared. Noise adds to that
square, and so the coefficient's own variance is taken off.
"""

from typing import Any

import numpy as np

from reservesweep.analysis.surfaces.errors import ErrorSurfaces

_ROUNDING = 1e-12


def sensitivity(fitted: ErrorSurfaces, model: str, against: str | None) -> list[dict[str, Any]]:
    """A row for each parameter, the weightiest first. `spread` is the S.D. of the log surface.

    If the surface cannot be told from a flat one, there is nothing to share out: all are None.
    """
    surface = fitted.surface(model, against)
    involves = np.array(surface.terms[1:]) > 0
    is_alone = involves & (involves.sum(axis=1, keepdims=True) == 1)
    coefficients = surface.coefficients[1:]
    noise = surface.covariance.diagonal()[1:]
    deviations = (fitted.deviations @ fitted.contrast(model, against))[:, 1:]

    variances = np.square(coefficients) - noise
    # The coefficients hold the noise once, and the deviations add it again.
    drawn = np.square(coefficients + deviations) - 2 * noise
    by_chance = np.quantile((np.square(deviations) - noise).sum(axis=1), 0.99)
    is_flat = variances.sum() <= max(by_chance, _ROUNDING)

    columns: dict[str, Any] = {}
    for name, members in ("share", is_alone), ("total", involves):
        shares = (drawn @ members) / drawn.sum(axis=1, keepdims=True).clip(_ROUNDING)
        columns[name] = (variances @ members / max(variances.sum(), _ROUNDING)).clip(0, 1)
        columns[f"{name}_low"], columns[f"{name}_high"] = np.quantile(shares, [0.025, 0.975], 0)
    # Noise can make the interactions seem to take away.
    columns["share"] = np.minimum(columns["share"], columns["total"])

    rows = [
        {"model": model, "against": against, "parameter": parameter}
        | {name: None if is_flat else float(x[place].clip(0, 1)) for name, x in columns.items()}
        | {"spread": 0.0 if is_flat else float(np.sqrt(variances.sum()))}
        for place, parameter in enumerate(fitted.space.names)
    ]
    return sorted(rows, key=lambda row: -(row["total"] or 0))
