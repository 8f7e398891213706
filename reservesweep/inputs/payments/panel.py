"""The claims panel of a file, or of one of its keys, as it stood on the valuation date.

That gives the payments, and each known claim's status and case reserve at the end of each lag.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.notes import NoDataYetError, Notes
from reservesweep.inputs.options import ReadOptions, year_end_at
from reservesweep.inputs.payments.claims import Register, register_claims
from reservesweep.inputs.payments.covariates import Covariates
from reservesweep.inputs.payments.movements import Movements
from reservesweep.inputs.payments.window import Window
from reservesweep.inputs.timing.timeline import Timeline, check_shape
from reservesweep.inputs.triangles.valuation import Valued, future_up_to, report_square
from reservesweep.notes import first_few
from reservesweep.reserving import named_arrays
from reservesweep.reserving.arrays import Bools, Column, Floats, Ints, given
from reservesweep.reserving.data import OPEN, Claims, Layout, Payments, Triangle
from reservesweep.reserving.dataset import Future
from reservesweep.reserving.named_arrays import CLAIM_OPEN

MAX_CLAIM_PERIODS = 50_000_000
_NOISE = 1e-11


@dataclass(frozen=True)
class InputPanel:
    """The claims panel of a file, with what followed the valuation. Arrays are `(movements,)`.

    `events` holds the lags in which a movement shows its claim, and says that it was reported and
    closed. `payment` is its place among the file's observed payments, or -1. `happened` says
    whether its accident came by the valuation, if the file tells.
    """

    place: str
    timeline: Timeline
    window: Window
    covariates: Covariates
    moves: Movements
    events: dict[str, Ints]
    payment: Ints
    happened: Bools | None

    def take(self, rows: Ints) -> InputPanel:
        if len(rows) == len(self.payment):
            return self
        events = {name: lags[rows] for name, lags in self.events.items()}
        happened = None if self.happened is None else self.happened[rows]
        panel = replace(self, moves=self.moves.take(rows), events=events)
        return replace(panel, payment=self.payment[rows], happened=happened)

    @cached_property
    def age(self) -> Ints:
        """The lag that each movement's origin has reached at the valuation."""
        return self.window.valued - self.moves.origin * self.timeline.lags_per_origin

    def value(self, options: ReadOptions, notes: Notes) -> Valued:
        moves = self.moves
        known = self.payment >= 0
        if not known.any():
            raise NoDataYetError(f"{self.place} has no payment in these origins by the valuation")
        register, is_open = self._register(options, notes)
        shown = known
        if moves.case is not None:
            shown = known | ((moves.lag <= self.age) & (moves.case != 0))
        oldest, shape = self._extent(moves.origin[shown], moves.lag[shown], register)
        line = self.timeline.from_origin(oldest)
        origin = moves.origin - oldest
        openings = (oldest + np.arange(shape[0])) * line.lags_per_origin
        period = openings[:, None] + np.arange(shape[1])
        layout = self._layout(line, period, origin, notes)

        paid_origin, paid_lag = (x[known].astype(np.int64) for x in (origin, moves.lag))
        covariates = self.covariates.of_payments(self.payment[known])
        data = Payments(layout, paid_origin, paid_lag, moves.paid[known], covariates=covariates)
        data = replace(data, hindsight=self.covariates.look_ahead)
        owner = origin
        arrays = {}
        if register is not None:
            claims = replace(register.claims, origin=register.claims.origin - oldest)
            owner = register.number[register.claim]
            data = replace(data, claim=owner[known], claims=claims)
            arrays = self.covariates.of_claims(moves.row, moves.lag, register)
            if is_open is not None:
                lags = np.arange(shape[1]).clip(max=is_open.shape[1] - 1)
                arrays[CLAIM_OPEN] = is_open[:, lags] & ~layout.future[claims.origin]
        if moves.case is not None:
            case = Changes(owner[shown], moves.lag[shown], moves.case[shown])
            arrays |= _case_arrays(case, data, moves.case_is_todays, notes)

        future = None
        if options.valuation is not None:
            future = self._future(layout, period[:, 0], origin, register, options.horizon, notes)
        _report_earned(layout, line, self.window.end(self.timeline), notes)
        report_square(layout, line, notes)
        return Valued(replace(data, arrays=arrays), future, line)

    def _register(self, options: ReadOptions, notes: Notes) -> tuple[Register | None, Bools | None]:
        """The known claims, and when each was open if its dates do not tell."""
        moves = self.moves
        if moves.claim is None:
            return None, None
        register = register_claims(
            moves.claim, moves.origin, self.events, self.age, options.valuation is None, notes
        )
        if moves.opened is None:
            return register, None
        told = (moves.lag <= self.age) & ~np.isnan(moves.opened) & register.known[register.claim]
        owner = register.number[register.claim[told]]
        changes = Changes(owner, moves.lag[told], moves.opened[told])
        claims, is_open = _apply_statuses(register.claims, register.seen, changes)
        return replace(register, claims=claims), is_open

    def _extent(
        self, origin: Ints, lag: Ints, register: Register | None
    ) -> tuple[int, tuple[int, int]]:
        """The oldest origin, and the shape of a table that holds every known event."""
        origins = [origin]
        lags = [lag]
        is_live = False
        if register is not None:
            origins.append(register.claims.origin)
            lags += [x for x in (register.claims.reported, register.claims.closed) if x is not None]
            # An open claim may go on paying at lags that have so far seen no payment.
            is_live = bool(np.any(register.claims.closed == OPEN))
        oldest = int(min(x.min() for x in origins))
        opening = oldest * self.timeline.lags_per_origin
        if is_live or self.window.has_gaps_after(opening):
            lags.append(np.array([self.window.valued - opening]))
        shape = int(max(x.max() for x in origins)) - oldest + 1, int(max(x.max() for x in lags)) + 1
        check_shape(*shape, self.place)
        return oldest, shape

    def _layout(self, line: Timeline, period: Ints, origin: Ints, notes: Notes) -> Layout:
        """`period` is each cell's calendar period, and `origin` each movement's row of them."""
        moves = self.moves
        window = self.window
        origins, lags = period.shape
        labels = line.origin_labels(origins), line.lag_labels(lags)
        if window.snapshots is None:
            counted = self.payment >= 0
            layout = Layout.of(window.observes(period, np.arange(lags)), *labels)
        else:
            counted = (moves.lag <= self.age) & ~np.isnan(moves.paid)
            paid = Changes(origin[counted], moves.lag[counted], moves.paid[counted])
            is_known = np.isin(period, window.snapshots) & (period <= window.valued)
            totals = np.where(is_known, paid.balances((origins, lags)), np.nan)
            layout = Triangle.from_cumulative(totals, *labels).layout
        if empty := list(compress(labels[0], np.bincount(origin[counted], minlength=origins) == 0)):
            notes.add(f"origins with no payments: {first_few(empty)}", "empty")
        elapsed = window.end(self.timeline) - int(line.starts(origins)[-1])
        return replace(
            layout,
            future=period > window.valued,
            periods_per_year=line.periods_per_year,
            earned=min(elapsed / line.origin_months, 1.0),
        )

    def _future(
        self,
        layout: Layout,
        opening: Ints,
        origin: Ints,
        register: Register | None,
        horizon: int | None,
        notes: Notes,
    ) -> Future | None:
        """What was paid in the cells that the data covers. `opening` is each origin's period."""
        paid = self.moves.paid
        origins, lags = layout.shape
        # One more lag takes all that is paid later still.
        width = max(min(horizon or 0, self.window.covered + 1), lags) + 1
        lag = np.minimum(self.moves.lag, width - 1)
        period = opening[:, np.newaxis] + np.arange(width)
        covered = (self.window.valued < period) & (period <= self.window.covered)
        covered[:, -1] = False
        later = (origin >= 0) & (origin < origins) & ~np.isnan(paid)
        if self.happened is not None:
            later &= self.happened
        is_whole = covered[-1, lags - 1] and (horizon or lags) >= lags
        is_scored = is_whole and self.happened is not None
        if layout.earned < 1 and covered[-1].any() and not is_scored:
            covered[-1] = False
            notes.add(
                f"origin {layout.origins[-1]} has no outcome: that takes its whole future, and "
                "the dates of loss",
                "unearned outcome",
            )
        table = np.zeros(period.shape)
        np.add.at(table, (origin[later], lag[later]), paid[later])
        future = future_up_to(horizon, layout, table, covered, notes)
        if future is None or register is None or horizon:
            return future
        later[later] = covered[origin[later], lag[later]]
        claim = register.claim[later]
        size = len(register.known)
        totals = np.bincount(claim, paid[later], size).astype(float)
        unreported = ~register.known & (np.bincount(claim, minlength=size) > 0)
        return replace(future, by_claim=totals[register.known], unreported=totals[unreported])


def _report_earned(layout: Layout, line: Timeline, end: int, notes: Notes) -> None:
    date = line.as_valuation(end)
    if line.first_age < line.lag_months:
        ages = ", ".join(line.lag_labels(3))
        text = f"lags end at {date}, so the origins' ages are {ages} months and so on"
        if line.lag_months == 12 and line.unit is None:
            text += f"; for origins that end then, add --year-end {year_end_at(end - 1)}"
        notes.add(text, "ages")
    after_newest = end - line.start - len(layout.origins) * line.origin_months
    if layout.earned < 1:
        notes.warn(
            f"origin {layout.origins[-1]} is reserved only for accidents up to {date}, taken as "
            f"{round(layout.earned * line.origin_months)}/{line.origin_months} of the ultimate "
            "projected for all of it. That does not hold for policy years, or if accidents are "
            "seasonal",
            "earned",
        )
    elif 0 < after_newest < line.origin_months:
        notes.warn(
            f"the accidents after origin {layout.origins[-1]} have no reserve, as none is in the "
            f"data at {date}",
            "no newest origin",
        )


@dataclass(frozen=True)
class Changes:
    """Some changes, each in the `lag` of an `owner`: a claim, or else an origin."""

    owner: Ints
    lag: Ints
    size: Floats

    def balances(self, shape: tuple[int, int], dtype: type = float) -> Column:
        """`(owners, lags)`: the running sums."""
        table: Column = np.zeros(shape, dtype)
        np.add.at(table, (self.owner, self.lag), self.size.astype(dtype, copy=False))
        return np.cumsum(table, axis=1, out=table)


def _apply_statuses(claims: Claims, first: Ints, opened: Changes) -> tuple[Claims, Bools | None]:
    """Close the claims whose last status is closed. `first` is the lag in which each was known.

    Also gives `(claims, lags)`, whether each was open, if its report and close do not tell that.
    """
    shape = len(claims), int(max(opened.lag.max(initial=0), first.max())) + 1
    if shape[0] * shape[1] > 10 * MAX_CLAIM_PERIODS:
        raise InputError(
            f"{shape[0]:,} claims by {shape[1]} lags are too many; use a coarser --grain"
        )
    lag = np.arange(shape[1], dtype=np.int16)
    told_from = np.full(len(claims), shape[1])
    np.minimum.at(told_from, opened.owner, opened.lag)
    dated = np.full(len(claims), OPEN) if claims.closed is None else claims.closed

    def between_dates(closed: Ints) -> Bools:
        return (first[:, None] <= lag) & (lag < np.where(closed == OPEN, shape[1], closed)[:, None])

    stated = (opened.balances(shape, np.int16) > 0) & (first[:, None] <= lag)
    is_open = np.where(told_from[:, None] <= lag, stated, between_dates(dated))
    after_last_open = np.maximum((is_open * (lag + 1)).max(axis=1), first)
    closed = np.where(is_open[:, -1], OPEN, np.where(dated == OPEN, after_last_open, dated))
    closed = np.where(told_from < shape[1], closed, dated)
    differs = (is_open != between_dates(closed)).any()
    return replace(claims, closed=closed), is_open if differs else None


def _case_arrays(case: Changes, data: Payments, is_todays: bool, notes: Notes) -> dict[str, Column]:
    """The case reserves by claim, or by cell if there are no claims or too many."""
    layout = data.layout
    claims = data.claims
    lags = len(data.layout.lags)
    unknown = layout.future | (~layout.observed & np.isnan(layout.carried))
    if is_todays:
        unknown |= np.arange(1, lags + 1) < layout.ages[:, np.newaxis]
    if claims is not None and len(claims) * lags > MAX_CLAIM_PERIODS:
        notes.warn(
            "there are too many claims and lags to keep each claim's case reserves, so only "
            "their sums are kept; a coarser --grain would keep them"
        )
        case = replace(case, owner=claims.origin[case.owner])
        claims = None
    payer = data.origin if claims is None else given(data.claim)
    owners = len(unknown if claims is None else claims)
    table = case.balances((owners, lags))
    # Against all the money that has moved, a tiny remainder is an error of rounding.
    moved = np.bincount(case.owner, np.abs(case.size), owners)
    noise = _NOISE * (moved + np.bincount(payer, np.abs(data.amount), owners))[:, None]
    table[(-noise <= table) & (table <= noise)] = 0
    if claims is None:
        return {named_arrays.CASE: np.where(unknown, np.nan, table)}
    left = table[claims.closed != OPEN, -1] if claims.closed is not None else np.zeros(0)
    if 2 * np.count_nonzero(left) > len(left):
        notes.warn(
            "most closed claims still have a case reserve, so the reserves may be misread; "
            'head their column "case reserve" for balances, or "reserve change" for changes',
            "closed with reserves",
        )
    table[unknown[claims.origin]] = np.nan
    return {named_arrays.CLAIM_CASE: table}
