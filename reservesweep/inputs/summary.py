"""The lines that let an actuary reconcile what was read with the ledger."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from reservesweep.inputs.notes import Key, Notes, money
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.triangles.valuation import Valued
from reservesweep.notes import counted, first_few
from reservesweep.reserving import named_arrays
from reservesweep.reserving.covariates import payment_times
from reservesweep.reserving.data import OPEN, Payments, Triangle

Data = Triangle | Payments

_NOISE = 1e-10
_NO_PAYMENT = "is no payment of its own, such as a reserve or an earlier total"


def summarise(
    place: str, form: str, valued: Mapping[Key, Valued], options: ReadOptions, notes: Notes
) -> list[str]:
    """The summary, the other totals if there are any, and the notes."""
    shapes = Counter(x.timeline.describe(x.data.layout.shape) for x in valued.values())
    shape, alike = shapes.most_common(1)[0]
    if () not in valued:
        each = "each" if alike == len(valued) else f"{alike:,} of them"
        shape = f"{counted(len(valued), 'dataset')}, {each} with {shape}"
    when = "" if options.valuation is None else f" by {options.valuation}"
    scaled = "" if options.scale == 1 else f", after scaling by {options.scale:g}"
    parts = [dataset.data for dataset in valued.values()]
    if payments := [part for part in parts if isinstance(part, Payments)]:
        _report_covariates(payments, notes)
    _reconcile(parts, notes)
    if _paid(parts) < 0:
        notes.warn(
            "the amounts add up to less than zero; if the file writes what is paid out as "
            f"negative, add --scale {-options.scale:g}"
        )
    return [
        f"{place}: {form}, {shape}; {totals(parts)}{when}{scaled}",
        *_balances(parts),
        *notes.lines(),
    ]


def totals(parts: Sequence[Data]) -> str:
    total = money(_paid(parts))
    payments = [part for part in parts if isinstance(part, Payments)]
    if not payments:
        return f"total {total}"
    claims = sum(len(part.claims) for part in payments if part.claims is not None)
    on_claims = f" on {counted(claims, 'claim')}" if claims else ""
    return f"{counted(sum(map(len, payments)), 'payment')}{on_claims}, total {total}"


def _reconcile(parts: Sequence[Data], notes: Notes) -> None:
    """Say where the money is that the datasets lack, if the flags alone do not tell that."""
    reasons = notes.left_out
    by_cell = bool(reasons.keys() & {"is in dirty rows", "is left out by --where"})
    total = _paid(parts) + sum(reasons.values())
    rest = 0.0 if notes.total is None else notes.total - total
    is_whole = abs(rest) <= _NOISE * max(abs(total), 1)
    items = [f"{money(amount)} {reason}" for reason, amount in reasons.items()]
    if not is_whole:
        reasons[_NO_PAYMENT + ", or in keys that could not be read" * bool(notes.rejected)] = rest
    if by_cell and not is_whole:
        items.append(f"{money(rest)} {_NO_PAYMENT}")
        notes.add(f"of the {money(total + rest)} in all amounts, {', and '.join(items)}")
    elif items and (by_cell or isinstance(parts[0], Payments)):
        notes.add(f"of the {money(total)} paid in all, {', and '.join(items)}")


def _balances(parts: Sequence[Data]) -> list[str]:
    """What stands at the valuation, beside what is paid."""
    said = []
    case, bulk = (_latest(parts, name) for name in (named_arrays.CASE, named_arrays.BULK))
    if case is not None:
        amounts = {"paid": _paid(parts), "case reserves": case, "incurred": _paid(parts) + case}
        said.append(", ".join(f"{name} {money(amount)}" for name, amount in amounts.items()))
    if bulk is not None:
        said.append(f"bulk reserves {money(bulk)}")
    if exposures := [x.array(named_arrays.EXPOSURE) for x in parts if x.has(named_arrays.EXPOSURE)]:
        said.append(f"exposure {money(sum(map(np.nansum, exposures)))}")
    return ["; ".join(said)] if (said := said + _claim_counts(parts)) else []


def _claim_counts(parts: Sequence[Data]) -> list[str]:
    closes = [x.claims.closed for x in parts if isinstance(x, Payments) and x.claims is not None]
    if known := [lags for lags in closes if lags is not None]:
        still_open = sum(int((lags == OPEN).sum()) for lags in known)
        closed = sum(map(len, known)) - still_open
        return [f"{counted(still_open, 'claim')} open and {closed:,} closed"]
    triangles = [part.triangle for part in parts]
    counts = {word: _latest(triangles, f"{word}_count") for word in ("reported", "closed")}
    return [f"{money(count)} claims {word}" for word, count in counts.items() if count is not None]


def _paid(parts: Sequence[Data]) -> float:
    return sum(float(part.triangle.latest.sum()) for part in parts)


def _latest(parts: Sequence[Data], name: str) -> float | None:
    """The sum of each origin's last known value of an array by cell."""
    tables = [part.array(name) for part in parts if part.has(name)]
    if not tables:
        return None
    rows = (row[~np.isnan(row)] for table in tables for row in table)
    return float(sum(row[-1] for row in rows if len(row)))


def _report_covariates(parts: Sequence[Payments], notes: Notes) -> None:
    times = payment_times(max(parts, key=len))
    if names := [x for x in parts[0].covariates if x not in times | notes.columns_with_roles]:
        notes.add(f"covariates: {first_few(names, 12)}")
