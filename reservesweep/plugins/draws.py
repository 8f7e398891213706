"""What a plugin model returns to give its whole predictive distribution.

Stored versions of users' functions name this module, so the class must stay in it.
"""

import numpy as np
from numpy.typing import ArrayLike

from reservesweep.errors import InputError


class Draws:
    """Equally likely values of the amount that is still to be paid.

    Give one array of totals, or an array of `(draws, origins)` for results by origin too. Their
    mean is the reserve and their variance the MSEP. The interval, the percentiles and the scores
    come from the draws themselves, with no normal approximation.

    >>> Draws([90, 100, 140])
    Draws(3 draws, mean 110)
    """

    def __init__(self, values: ArrayLike) -> None:
        try:
            self.values = np.array(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError("Draws takes an array of numbers") from None
        if self.values.ndim not in (1, 2) or len(self.values) < 2:
            raise InputError(
                "Draws takes two or more totals, or an array of (draws, origins), "
                f"not one of shape {self.values.shape}"
            )
        if not np.isfinite(self.values).all():
            raise InputError("a draw is not a finite number")

    def __repr__(self) -> str:
        count = len(self.values)
        return f"Draws({count:,} draws, mean {self.values.sum() / count:,.6g})"
