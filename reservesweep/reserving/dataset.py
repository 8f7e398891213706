"""A named portfolio, with what happened after the valuation date kept apart from its data."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Column, Floats
from reservesweep.reserving.data import Payments, Triangle

NAMED = "arrays."


@dataclass(frozen=True, eq=False)
class Future:
    """What was really paid after the valuation date.

    `increments` is `(origins, lags)`: the amount in each future cell that the data covers in
    full, and NaN elsewhere. The covered cells follow an origin's last known value without a gap.
    Where payments have claim ids, the same money is also told by claim: `by_claim` for each of
    the known claims, and `unreported` for each claim that was not yet known.
    `later` is like `increments`, for the lags after the last up to a backtest's horizon.
    """

    increments: Floats
    by_claim: Floats | None = None
    unreported: Floats | None = None
    later: Floats | None = None

    @property
    def covered(self) -> Floats:
        """`increments`, and then any `later` ones."""
        return self.increments if self.later is None else np.hstack([self.increments, self.later])


@dataclass(frozen=True, eq=False)
class Dataset:
    """A triangle or a set of payments. `key` holds its `--by` values, which end its name.

    `valuation` is the date at which it was cut, if the user gave one, as text that sorts.
    A replayed replicate whose reserves met an outcome `allows_tail` no more than they did.
    """

    name: str
    data: Triangle | Payments
    future: Future | None = None
    key: tuple[str, ...] = ()
    valuation: str | None = None
    allows_tail: bool = True

    @cached_property
    def testable(self) -> Triangle | Payments:
        """The data, asking for a prediction of just those cells whose outcome is known."""
        if self.future is None:
            return self.data
        covered = ~np.isnan(self.future.increments)
        later = self.future.later
        tail_lags = None if later is None else np.isfinite(later).sum(axis=1, dtype=float)
        layout = replace(self.data.layout, future=covered, tail_lags=tail_lags)
        return replace(self.data, layout=layout)

    @cached_property
    def observed_digest(self) -> str:
        """Identifies the known payments, whatever the file's name, labels or future.

        It keys the random streams. Named arrays stay out of it, so that a file gives the same
        draws with and without its exposures or case reserves.
        """
        return _digest(_paid_parts(self.data).items(), self.key)

    @cached_property
    def digest(self) -> str:
        """Identifies the content, named arrays and future included."""
        others = {k: v for k, v in self.parts.items() if k.startswith((NAMED, "future."))}
        return _digest(others.items(), [self.observed_digest]) if others else self.observed_digest

    @property
    def parts(self) -> dict[str, Column]:
        """Every array in it. Digests and stored datasets depend on these names."""
        named = {NAMED + name: values for name, values in sorted(self.data.arrays.items())}
        future = {} if self.future is None else _paid_parts(self.future)
        return _paid_parts(self.data) | named | future


def _paid_parts(part: Triangle | Payments | Future) -> dict[str, Column]:
    arrays: dict[str, Column | None]
    if isinstance(part, Future):
        arrays = {
            "future.increments": part.increments,
            "future.by_claim": part.by_claim,
            "future.unreported": part.unreported,
            "future.later": part.later,
        }
    else:
        layout = part.layout
        arrays = {
            "layout.observed": layout.observed,
            "layout.future": layout.future,
            "layout.carried": layout.carried,
            "layout.earned": np.array([layout.earned]) if layout.earned < 1 else None,
        }
    if isinstance(part, Triangle):
        arrays["totals"] = part.totals
    if isinstance(part, Payments):
        arrays.update(origin=part.origin, lag=part.lag, amount=part.amount, claim=part.claim)
        arrays |= {f"covariates.{name}": values for name, values in part.covariates.items()}
        if part.claims is not None:
            arrays["claims.origin"] = part.claims.origin
            arrays["claims.reported"] = part.claims.reported
            arrays["claims.closed"] = part.claims.closed
    return {name: values for name, values in sorted(arrays.items()) if values is not None}


def _digest(arrays: Iterable[tuple[str, Column]], words: Iterable[str]) -> str:
    digest = hashlib.sha256("\0".join(words).encode())
    for name, values in arrays:
        digest.update(f"\0{name}{values.shape}\0".encode())
        if values.dtype.kind in "biuf":
            # One byte pattern for every NaN and for both zeros, on any platform.
            digest.update(np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes())
        else:
            digest.update("\0".join(values.tolist()).encode())
    return digest.hexdigest()[:16]
