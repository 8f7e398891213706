"""Which claim each row belongs to, and when that claim was reported and closed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reservesweep.inputs.keys import combine
from reservesweep.inputs.long.records import Records
from reservesweep.inputs.notes import Notes
from reservesweep.inputs.payments.dating import NEVER, Dating
from reservesweep.notes import counted
from reservesweep.reserving.arrays import Bools, Ints
from reservesweep.reserving.data import OPEN, Claims
from reservesweep.reserving.limits import MAX_PERIODS

_STILL_DUE = 0.05
_NO_ID = r"(?i)^(#?n/?a|null|none|nan|unknown|[-?.]+)$"


@dataclass(frozen=True)
class Register:
    """One key's claims: each row's `claim`, and which of the claims are `known` by now.

    `seen` is the lag in which each known claim came to be known.
    """

    claim: Ints
    known: Bools
    claims: Claims
    seen: Ints

    @property
    def number(self) -> Ints:
        """Each known claim's index in `claims`."""
        return np.cumsum(self.known) - 1

    def first_rows(self, lag: Ints) -> Ints:
        """Each known claim's row with the smallest lag."""
        return _earliest_rows(self.claim, lag)[self.known]


def identify_claims(records: Records, dating: Dating) -> tuple[Ints | None, Bools]:
    """Number each row's claim by origin, then id, so that row order plays no part.

    A valuation may correct a claim's origin. The rows of such claims are marked, and each of
    their origins has a claim of its own.
    """
    starts = dating.starts
    moved = np.zeros(len(starts), bool)
    if "claim" not in records.roles:
        if not {"reported", "closed"} & set(records.roles):
            return None, moved
        records.notes.add("there are no claim ids, so each row is taken as a claim of its own")
        return combine([starts, np.arange(len(starts))]), moved
    column = records.roles["claim"]
    # Shorter ids first puts 9 before 10, as for numbers.
    by_id = pa.table({"length": pc.binary_length(column.distinct), "id": column.distinct})
    order = pc.sort_indices(by_id, [("length", "ascending"), ("id", "ascending")]).to_numpy()
    rank = np.argsort(order)[column.codes]
    alone = lack_ids(records, dating) | records.dirty
    rank[alone] = len(order) + combine([records.table.source[alone]])
    owner = combine([records.key, rank]) if len(records.keys) > 1 else rank
    claim = combine([starts, owner])

    origins = np.bincount(_least(claim, owner))
    shared = origins > 1
    if not shared.any():
        return claim, moved
    if shared.sum() > 1 and origins[shared].sum() > origins.sum() / 2:
        records.notes.add("claim ids restart in each origin, so a claim is an origin and an id")
        return claim, moved
    first = _earliest_rows(owner, dating.month)[owner]
    stays = dating.origin == dating.origin[first]
    has_two_origins = np.isin(owner, owner[~stays])
    if not records.is_valued:
        records.reject(has_two_origins, "claim", "has another origin in another row")
        problem = "has another date of loss in another row, but in the same period"
        records.mend(shared[owner], "claim", problem, "kept as one claim")
    elif (moved := has_two_origins).any():
        records.notes.add(
            f"{counted(len(np.unique(owner[moved])), 'claim')} changed origin: each leaves "
            "the old one, and is a new claim in the other"
        )
    return combine([np.where(stays, starts[first], starts), owner]), moved


def lack_ids(records: Records, dating: Dating) -> Bools:
    """The rows with a blank id, or with a word that stands for one in several claims."""
    if "claim" not in records.roles:
        return np.zeros(len(records.key), bool)
    column = records.roles["claim"]
    unknown = column.matches(_NO_ID)
    return ~column.filled | (unknown & (len(np.unique(dating.starts[unknown])) > 1))


def _earliest_rows(owner: Ints, time: Ints) -> Ints:
    """For each owner, its first row among those of its earliest time."""
    rows = np.flatnonzero(time == _least(owner, time)[owner])
    return _least(owner[rows], rows)


def _least(owner: Ints, values: Ints) -> Ints:
    """For each owner, the least of its values."""
    least = np.full(owner.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(least, owner, values.astype(np.int64, copy=False))
    return least


def check_for_open_claims(claim: Ints, closed: Ints, newest_age: int, notes: Notes) -> None:
    """Warn if every row's claim has closed, though the newest origin is too young for that."""
    has_closed = closed < MAX_PERIODS
    all_closed = np.bincount(claim, has_closed)[claim].all()
    if all_closed and (closed[has_closed] > newest_age).mean() > _STILL_DUE:
        notes.warn(
            "every claim in the file is closed, so it seems to lack the open ones; "
            "the reserve of open-claims, which needs them, will be far too low"
        )


def register_claims(
    claim: Ints, origin: Ints, lags: dict[str, Ints], age: Ints, listed_is_known: bool, notes: Notes
) -> Register:
    """What was known of some rows' claims, when each row's origin had reached lag `age`.

    `lags` holds each row's lag of `development`, and if given of `reported` and `closed`. A row
    with no payment makes its claim known only if `listed_is_known`, for want of a report date.
    """
    claim = combine([claim])

    def earliest(lag: Ints) -> Ints:
        return _least(claim, np.where(lag <= age, lag, NEVER))

    seen = earliest(lags["development"])
    reported = None
    closed = None
    if "closed" in lags:
        # A claim that was reopened closed for good at the last of its dates.
        closed = np.full(len(seen), OPEN, np.int64)
        np.maximum.at(closed, claim, np.where(lags["closed"] <= age, lags["closed"], OPEN))
        seen = np.minimum(seen, np.where(closed == OPEN, NEVER, closed))
    if "reported" in lags:
        stated = earliest(lags["reported"])
        if moved := int((seen < stated).sum()):
            notes.warn(
                f"{counted(moved, 'claim')} appeared before being reported, or without a report "
                "date: each is taken as reported when it first appeared",
                "reports",
            )
        seen = reported = np.minimum(stated, seen)
    known = seen < NEVER
    if reported is None and listed_is_known:
        known[claim[(lags["development"] == NEVER) & (age >= 0)]] = True
    reported, closed = (None if lag is None else lag[known] for lag in (reported, closed))
    claims = Claims(_least(claim, origin)[known], reported, closed)
    return Register(claim, known, claims, np.where(seen < NEVER, seen, 0)[known])
