"""The chain ladder on incurred amounts (paid plus case reserves), less what has been paid.

Each lag pays the share of the outstanding amount that it paid for the older origins. What is still
unpaid after the last lag is the tail, which `tail=no` leaves out, as does a score that ends there.
It is also the tail that `tail=cases` gives any model.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, any_along, ratio, row_sums
from reservesweep.reserving.data import Layout, Triangle
from reservesweep.reserving.estimates import Diagnostics, Estimates, Prediction
from reservesweep.reserving.models.aggregate import tables
from reservesweep.reserving.models.aggregate.costs import noted_estimates
from reservesweep.reserving.models.aggregate.dispersion import dispersion_by_lag
from reservesweep.reserving.models.aggregate.tables import before, by_lag, fail_at_origins, total
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.factors import FACTOR_OPTIONS
from reservesweep.reserving.models.mack import mack, with_factor_rule
from reservesweep.reserving.models.projection import Projection, Tail, Variances, future_sums
from reservesweep.reserving.models.tail_rule import TAIL, TailRule
from reservesweep.reserving.named_arrays import CASE
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.sample import Sample, given

_WORTH_A_NOTE = 0.005


def incurred(sample: Sample, request: Request, **rule: Any) -> Estimates:
    """The options are the fields of a `FactorRule`."""
    layout = sample.layout
    diagnostics = Diagnostics()
    paid = layout.cumulate(sample.totals)
    amounts = np.where(tables.ahead(layout), np.nan, paid + sample.array(CASE))
    latest = tables.latest(layout, amounts)
    why = "has no known paid total and case reserve on the valuation date"
    fail_at_origins(diagnostics, layout, np.isnan(latest) & any_along(layout.future, 1), why)
    development = _develop(layout, amounts, request, diagnostics, rule)
    ultimate = latest + development.reserve
    outstanding = np.nan_to_num(ultimate - tables.latest(layout, paid))

    payout = _Payout(layout, paid, ultimate)
    late = outstanding * payout.unpaid(tables.ahead(layout))[..., -1]
    share = 1 - payout.unpaid(layout.future)[..., -1]
    variances = _variances(development, ultimate, share) + payout.variances(outstanding)
    projection = Projection(layout, payout.payments(outstanding), variances)
    left = row_sums(late)
    if request.tail:
        whole = _variances(development, ultimate, np.ones_like(share))
        projection = replace(projection, tail=Tail(late, whole))
        diagnostics.note(
            left > _WORTH_A_NOTE * np.abs(row_sums(outstanding)),
            lambda r: f"{left[r]:,.0f} of it is paid after the last lag; tail=no leaves that out",
        )
    details = {"ultimate": row_sums(np.nan_to_num(ultimate)), "after_last_lag": left}
    return noted_estimates(projection, request, diagnostics, details)


def _develop(
    layout: Layout, amounts: Floats, request: Request, diagnostics: Diagnostics, rule: Params
) -> Prediction:
    """Mack's prediction, by origin, of the change in the incurred amounts up to the last lag."""
    request = Request(request.streams, by_origin=True)
    to_the_end = tables.ahead(layout) & any_along(layout.future, 1)[:, np.newaxis]

    def of_replicate(table: Floats) -> Estimates:
        triangle = Triangle.from_cumulative(table, layout.origins, layout.lags)
        own = replace(triangle.layout, future=to_the_end)
        return mack(Sample(own, triangle.totals[np.newaxis]), request, **rule)

    if layout.has_holes or np.isnan(layout.gather(amounts)).any():
        # A layout holds the amounts that its missing cells carry, so each replicate needs its own.
        estimates = Estimates.concatenate([of_replicate(table) for table in amounts])
    else:
        changes = layout.gather(amounts - before(amounts))
        whole = Sample(replace(layout, future=to_the_end), changes)
        estimates = mack(whole, request, **rule)
    for index, reason in estimates.diagnostics.failures.items():
        diagnostics.failures.setdefault(index, f"in the incurred amounts, {reason}")
    return given(estimates.by_origin)


def _variances(mack: Prediction, ultimate: Floats, share: Floats) -> Variances:
    """Of a `share` of each origin's ultimate."""
    # Two origins share the factors of the older one, whose relative error is the smaller.
    ultimate = np.nan_to_num(ultimate)
    relative = ratio(mack.estimation_var, np.square(ultimate))
    shared = np.minimum(relative[:, :, np.newaxis], relative[:, np.newaxis])

    def estimation_var(origins: Bools) -> Floats:
        at_stake = share * ultimate * origins
        pairs = at_stake[:, :, np.newaxis] * at_stake[:, np.newaxis]
        return total(np.where(pairs != 0, pairs * shared, 0.0))

    return Variances(np.square(share) * mack.process_var, estimation_var)


class _Payout:
    """`rate` is `(replicates, 1, lags)`: the share of the outstanding amount that a lag pays."""

    def __init__(self, layout: Layout, paid: Floats, ultimate: Floats) -> None:
        self._layout = layout
        owed = ultimate[..., np.newaxis] - before(paid)
        known = np.isfinite(owed + paid)
        owed = np.where(known, owed, 0.0)
        payments = np.where(known, paid - before(paid), 0.0)
        base = by_lag(owed)
        self.rate = ratio(by_lag(payments), base.clip(min=0), otherwise=1.0).clip(0, 1)
        spread = self.rate * (1 - self.rate)
        residuals = (payments - self.rate * owed) * (spread > 0)
        weights = spread * np.abs(owed)
        dispersion = dispersion_by_lag(
            residuals, weights, ratio(np.abs(owed), by_lag(np.abs(owed)))
        )
        self._per_unit_owed = np.where(spread > 0, dispersion * spread, 0.0)
        self._rate_variance = self._per_unit_owed * ratio(by_lag(np.abs(owed)), np.square(base))

    def unpaid(self, cells: Bools) -> Floats:
        """The share of today's outstanding amount left after each lag, if only `cells` pay."""
        return np.cumprod(1 - self.rate * cells, axis=-1)

    def payments(self, outstanding: Floats) -> Floats:
        """What the cells asked for pay of the `(replicates, origins)` outstanding amounts."""
        unpaid_before = before(self.unpaid(self._layout.future))
        unpaid_before[..., 0] = 1.0
        return outstanding[..., np.newaxis] * unpaid_before * self.rate

    def variances(self, outstanding: Floats) -> Variances:
        """The error of timing: money that is paid before the horizon, or after it."""
        future = self._layout.future
        unpaid = self.unpaid(self._layout.future)
        owed = outstanding[..., np.newaxis] * ratio(unpaid, 1 - self.rate)
        stays = ratio(unpaid[..., -1:], unpaid)

        def estimation_var(origins: Bools) -> Floats:
            slopes = by_lag(owed * stays * future * origins[:, np.newaxis])
            return total(np.where(slopes != 0, np.square(slopes) * self._rate_variance, 0.0))

        process_var = future_sums(self._layout, self._per_unit_owed * np.abs(owed) * stays**2)
        return Variances(process_var, estimation_var)


INCURRED = Model(
    "incurred",
    "macro",
    "Chain ladder on paid plus case reserves, less paid, with Mack's MSEP",
    incurred,
    uses="cases",
    needs=frozenset({CASE}),
    other_versions=("2",),
    options=(replace(TAIL, default="yes"), *FACTOR_OPTIONS),
    adapt=with_factor_rule,
    tail=TailRule("own"),
    caveat="incurred takes case reserves to be as adequate today as they were in the past.",
)
