"""The file's claims panel, by claim and lag: all that a twin is fitted on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Bools, Column, Floats, Ints, given, starts_of
from reservesweep.reserving.covariates import claim_covariates
from reservesweep.reserving.data import Layout, Payments, Triangle
from reservesweep.reserving.named_arrays import (
    CLAIM_CASE,
    CLAIM_COVARIATE,
    CLAIM_OPEN,
    CLOSED_COUNT,
    REPORTED_COUNT,
    report_lags,
)
from reservesweep.reserving.sample import Sample

# Case reserves that are missing more often than this have no history to copy.
_MOST_MISSING = 0.05


@dataclass(frozen=True, eq=False)
class FilePanel:
    """`origin`, `reported` and the covariates are `(claims,)`, and the tables `(claims, lags)`.

    Tables hold zero in the future. `amount` lists the payments by claim and then by lag, and
    `first_payment`, `(claims × lags + 1,)`, says where those of each claim and lag begin.
    `with_payments` names the covariates that are unknown until a claim is first paid.
    """

    layout: Layout
    origin: Ints
    reported: Ints
    is_open: Bools
    paid: Floats
    case: Floats | None
    amount: Floats
    first_payment: Ints
    covariates: dict[str, Column]
    with_payments: frozenset[str]

    @classmethod
    def of(cls, data: Payments) -> FilePanel:
        data = _with_report_lags(data)
        origin = given(data.claims).origin
        lags = len(data.layout.lags)
        elapsed = data.layout.observed[origin]
        is_open = data.array(CLAIM_OPEN).astype(bool) & elapsed
        place = given(data.claim) * lags + data.lag
        derived = claim_covariates(data)
        covariates = derived | {
            name: values for name, values in data.arrays.items() if name.startswith(CLAIM_COVARIATE)
        }
        return cls(
            data.layout,
            origin,
            np.minimum(report_lags(data), _first(is_open)),
            is_open,
            np.bincount(place, data.amount, elapsed.size).astype(float).reshape(-1, lags),
            _case_history(data, is_open, elapsed),
            data.amount[np.argsort(place, kind="stable")],
            starts_of(np.bincount(place, minlength=elapsed.size)),
            dict(sorted(covariates.items())),
            frozenset(derived.keys() - data.arrays.keys()),
        )

    def __len__(self) -> int:
        return len(self.origin)

    @cached_property
    def age(self) -> Ints:
        """`(claims,)`: how many lags each has behind it."""
        return self.layout.ages[self.origin]

    @cached_property
    def is_open_now(self) -> Bools:
        return self.is_open[np.arange(len(self)), self.age - 1]

    @cached_property
    def first_paid(self) -> Ints:
        """`(claims,)`: the lag of the first payment, or the number of lags."""
        return _first(np.diff(self.first_payment).reshape(self.paid.shape) > 0)

    @cached_property
    def has_late_activity(self) -> bool:
        """Whether any claim has been reopened or paid after it closed."""
        lag = np.arange(self.paid.shape[1] - 1)
        was_closed = ~self.is_open[:, :-1] & (self.reported[:, np.newaxis] <= lag)
        return bool((was_closed & (self.is_open | (self.paid != 0))[:, 1:]).any())

    def triangles(self, weights: Floats) -> Sample:
        """The amounts paid and the counts, with each claim counted `weights` times."""
        layout = self.layout

        def by_origin(table: Column) -> Floats:
            sums = [np.bincount(self.origin, weights * x, len(layout.origins)) for x in table.T]
            return np.where(layout.observed, np.column_stack(sums), np.nan)

        is_reported = self.reported[:, np.newaxis] <= np.arange(len(layout.lags))
        counts = {
            REPORTED_COUNT: by_origin(is_reported),
            CLOSED_COUNT: by_origin(is_reported & ~self.is_open),
        }
        return Sample.of(Triangle(layout, layout.gather(by_origin(self.paid)), counts))


def _with_report_lags(data: Payments) -> Payments:
    """Without report dates, a claim counts as reported when it is first paid or closed."""
    claims = given(data.claims)
    if claims.reported is not None:
        return data
    latest = data.layout.ages[claims.origin] - 1
    if claims.closed is not None:
        latest = np.where(claims.closed < 0, latest, np.minimum(claims.closed, latest))
    return replace(data, claims=replace(claims, reported=latest))


def _case_history(data: Payments, is_open: Bools, elapsed: Bools) -> Floats | None:
    case = data.arrays.get(CLAIM_CASE)
    if case is None or np.isnan(case[is_open]).sum() > _MOST_MISSING * is_open.sum():
        return None
    return np.where(elapsed, np.nan_to_num(case), 0.0)


def _first(table: Bools) -> Ints:
    return np.where(table.any(axis=1), table.argmax(axis=1), table.shape[1])
