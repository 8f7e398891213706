"""What a plugin model returns to give more than a reserve and its MSEP.

Stored versions of users' functions name this module, so the classes must stay in it.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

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


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model's result, with its expected payments or with figures of its own.

    `payments` is `(origins, lags)`, of which only the cells in `layout.future` count. The reserve,
    the results by origin and the cash flows follow from it, so `reserve` is then left out, or is
    `Draws` that `payments` spread over time. `tail` has each origin's payments after the last lag,
    and counts only where no outcome is to be met. `msep` is of the reserve without the tail.
    `details` are numbers by name, for the column `details`.

    >>> Estimate(payments=[[0, 0], [0, 40]], msep=25, details={"factor": 1.2}).details
    {'factor': 1.2}
    """

    reserve: float | Draws | None = None
    msep: float | None = None
    _: KW_ONLY
    payments: ArrayLike | None = None
    tail: ArrayLike | None = None
    details: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        has_draws = isinstance(self.reserve, Draws)
        if not has_draws and (self.reserve is None) == (self.payments is None):
            raise InputError("Estimate takes a reserve, or else the payments that sum to it")
        if has_draws and self.msep is not None:
            raise InputError("the MSEP is the variance of the Draws; leave out msep")
        if self.tail is not None and self.reserve is not None:
            raise InputError("a tail goes with payments alone, and not with a reserve or Draws")
