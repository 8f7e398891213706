"""The chain ladder's share paid by each lag, and how each cell moves it."""

import numpy as np

from reservesweep.reserving.arrays import Floats, ratio, signed_sum
from reservesweep.reserving.estimates import Diagnostics
from reservesweep.reserving.models.aggregate.tables import before, fail_at_lags, unseen
from reservesweep.reserving.sample import Sample


class Pattern:
    """`cumulative` is `(replicates, origins, lags)`; `share` is `(replicates, 1, lags)`."""

    def __init__(self, sample: Sample, diagnostics: Diagnostics) -> None:
        layout = sample.layout
        self.cumulative = layout.cumulate(sample.totals)
        self._paired = np.isfinite(self.cumulative + before(self.cumulative))
        self._before, self._after = (
            signed_sum(np.where(self._paired, table, 0.0).swapaxes(0, 1))[:, np.newaxis]
            for table in (before(self.cumulative), self.cumulative)
        )
        missing = unseen(layout.future, self._paired)
        fail_at_lags(diagnostics, layout, missing, "has no known amount to go by")
        vanishes = ((self._after == 0) & (self._before != 0))[:, 0]
        fail_at_lags(diagnostics, layout, vanishes, "brings the cumulative payments to zero")
        kept = ratio(self._before, self._after, otherwise=1.0)
        self.share = np.ones_like(kept)
        self.share[..., :-1] = np.cumprod(kept[..., :0:-1], axis=-1)[..., ::-1]

    def influence(self, slopes: Floats) -> Floats:
        """The derivative of Σ slopes × `share` by each cell's payments."""
        # A lag's factor divides the share of every lag before it.
        by_log_factor = -before(np.cumsum(slopes * self.share, axis=-1))
        through_after = self._paired * ratio(by_log_factor, self._after)
        through_before = self._paired * ratio(by_log_factor, self._before)
        onwards = np.cumsum((through_after - through_before)[..., ::-1], axis=-1)[..., ::-1]
        return onwards + through_before
