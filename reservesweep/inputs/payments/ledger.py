"""Movements, of a file or of one of its keys, as they stood on the valuation date."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from reservesweep.inputs.notes import NoDataYetError, Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.payments.claims import Register, register_claims
from reservesweep.inputs.payments.covariates import Covariates
from reservesweep.inputs.payments.movements import Movements
from reservesweep.inputs.payments.states import Changes, apply_statuses, case_arrays, open_array
from reservesweep.inputs.payments.window import Window
from reservesweep.inputs.timing.timeline import Timeline, check_shape
from reservesweep.inputs.triangles.valuation import Valued, report_future, report_square
from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Ints
from reservesweep.reserving.data import OPEN, Layout, Payments, Triangle
from reservesweep.reserving.dataset import Future
from reservesweep.reserving.named_arrays import CLAIM_OPEN


@dataclass(frozen=True)
class Ledger:
    """Every array is `(movements,)`.

    `events` holds the lags in which a movement shows its claim, and says that it was reported and
    closed. `payment` is its place among the file's observed payments, or -1.
    """

    place: str
    timeline: Timeline
    window: Window
    covariates: Covariates
    moves: Movements
    events: dict[str, Ints]
    payment: Ints

    def take(self, rows: Ints) -> Ledger:
        if len(rows) == len(self.payment):
            return self
        events = {name: lags[rows] for name, lags in self.events.items()}
        return replace(self, moves=self.moves.take(rows), events=events, payment=self.payment[rows])

    @cached_property
    def age(self) -> Ints:
        """The lag that each movement's origin has reached at the valuation."""
        return self.window.valued - self.moves.origin * self.timeline.lags_per_origin

    def value(self, options: ReadOptions, notes: Notes) -> Valued:
        moves, known = self.moves, self.payment >= 0
        if not known.any():
            raise NoDataYetError(f"{self.place} has no payment in these origins by the valuation")
        register, is_open = self._register(options, notes)
        shown = (
            known if moves.case is None else known | ((moves.lag <= self.age) & (moves.case != 0))
        )
        oldest, shape = self._extent(moves.origin[shown], moves.lag[shown], register)
        line, origin = self.timeline.from_origin(oldest), moves.origin - oldest
        openings = (oldest + np.arange(shape[0])) * line.lags_per_origin
        period = openings[:, None] + np.arange(shape[1])
        layout = self._layout(line, period, origin, notes)

        paid_origin, paid_lag = (x[known].astype(np.int64) for x in (origin, moves.lag))
        covariates = self.covariates.of_payments(self.payment[known])
        data = Payments(layout, paid_origin, paid_lag, moves.paid[known], covariates=covariates)
        data = replace(data, hindsight=self.covariates.hindsight)
        owner, arrays = origin, {}
        if register is not None:
            claims = replace(register.claims, origin=register.claims.origin - oldest)
            owner = register.number[register.claim]
            data = replace(data, claim=owner[known], claims=claims)
            arrays = self.covariates.of_claims(moves.row, moves.lag, register)
            if is_open is not None:
                arrays[CLAIM_OPEN] = open_array(is_open, claims, layout)
        if moves.case is not None:
            arrays |= case_arrays(
                Changes(owner[shown], moves.lag[shown], moves.case[shown]), data, notes
            )

        future = None
        if options.valuation is not None:
            covered = layout.future & (period <= self.window.covered)
            future = self._future(layout, covered, origin, register, notes)
        report_square(layout, line, notes)
        return Valued(replace(data, arrays=arrays), future, line)

    def _register(self, options: ReadOptions, notes: Notes) -> tuple[Register | None, Bools | None]:
        """The known claims, and when each was open if its dates do not tell."""
        moves, listed_is_known = self.moves, options.valuation is None
        if moves.claim is None:
            return None, None
        register = register_claims(
            moves.claim, moves.origin, self.events, self.age, listed_is_known, notes
        )
        if moves.opened is None:
            return register, None
        told = (moves.lag <= self.age) & ~np.isnan(moves.opened) & register.known[register.claim]
        changes = Changes(
            register.number[register.claim[told]], moves.lag[told], moves.opened[told]
        )
        claims, is_open = apply_statuses(register.claims, register.seen, changes)
        return replace(register, claims=claims), is_open

    def _extent(
        self, origin: Ints, lag: Ints, register: Register | None
    ) -> tuple[int, tuple[int, int]]:
        """The oldest origin, and the shape of a table that holds every known event."""
        origins, lags, is_live = [origin], [lag], False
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
        moves, window, (origins, lags) = self.moves, self.window, period.shape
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
        return replace(
            layout, future=period > window.valued, periods_per_year=line.periods_per_year
        )

    def _future(
        self, layout: Layout, covered: Bools, origin: Ints, register: Register | None, notes: Notes
    ) -> Future | None:
        """What was paid in the `covered` cells."""
        lag, paid, (origins, lags) = self.moves.lag, self.moves.paid, layout.shape
        later = (origin >= 0) & (origin < origins) & ~np.isnan(paid)
        report_future(layout, covered, float(paid[later & (lag >= lags)].sum()), notes)
        if not covered.any():
            return None
        later &= lag < lags
        later[later] = covered[origin[later], lag[later]]
        increments = np.where(covered, 0.0, np.nan)
        np.add.at(increments, (origin[later], lag[later]), paid[later])
        if register is None:
            return Future(increments)
        claim, size = register.claim[later], len(register.known)
        totals = np.bincount(claim, paid[later], size).astype(float)
        unreported = ~register.known & (np.bincount(claim, minlength=size) > 0)
        return Future(increments, totals[register.known], totals[unreported])
