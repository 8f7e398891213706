"""A model that wraps the chainladder package (install it first).

reservesweep fit ukmotor --plugin examples/chainladder_model.py --models mack,package-mack
"""

import chainladder as cl
import numpy as np
import pandas as pd

import reservesweep


@reservesweep.model(name="package-mack")
def package_mack(data: reservesweep.Triangle) -> tuple[float, float | None]:
    """Mack's model, as the chainladder package fits it to a yearly triangle."""
    origin, lag = np.nonzero(~np.isnan(data.cumulative))
    cells = pd.DataFrame(
        {"origin": 1900 + origin, "year": 1900 + origin + lag, "paid": data.cumulative[origin, lag]}
    )
    triangle = cl.Triangle(cells, "origin", "year", columns="paid", cumulative=True)
    developed = cl.Development(sigma_interpolation="mack").fit_transform(triangle)
    fitted = cl.MackChainladder().fit(developed)
    if data.layout.predicts_in_part:
        # A backtest may ask for the next few diagonals only, and the package has no MSEP for those.
        projected = fitted.full_triangle_.values[0, 0, :, : len(data.layout.lags)]
        return np.diff(projected, prepend=0)[data.layout.future].sum(), None
    return fitted.ibnr_.sum(), fitted.total_mack_std_err_.to_numpy().item() ** 2
