"""When the model is undefined on a portfolio, and what else the user should be told."""

import numpy as np

from reservesweep.notes import first_few
from reservesweep.reserving.arrays import any_along
from reservesweep.reserving.estimates import NO_DEGREES_OF_FREEDOM, Remarks
from reservesweep.reserving.models.cells import refuse_unseen
from reservesweep.reserving.models.open_claims.ledger import Ledger

_ONLY_REPLICATE = np.array([True])
_NONE_OPEN = "no claim is open; if the data lists only closed claims, this reserve is too low"


def remarks_on(ledger: Ledger) -> Remarks:
    remarks = Remarks()
    refuse_unseen(ledger.layout, ledger.layout.observed, remarks, 1)
    if reason := _unknown_claim_count(ledger) or _no_report_factor(ledger):
        remarks.fail(_ONLY_REPLICATE, reason)
    if note := _borrowed_rates(ledger):
        remarks.note(_ONLY_REPLICATE, note)
    if len(ledger) and ledger.layout.future.any() and not ledger.n_open.any():
        remarks.note(_ONLY_REPLICATE, _NONE_OPEN)
    if not has_spread(ledger):
        remarks.note(_ONLY_REPLICATE, NO_DEGREES_OF_FREEDOM)
    return remarks


def has_spread(ledger: Ledger) -> bool:
    """Whether there is anything to measure an error by: two claims, and some money paid."""
    return len(ledger) > 1 and bool(ledger.paid.any())


def _unknown_claim_count(ledger: Ledger) -> str | None:
    """Claims that came and went in a hole are missing, which matters if all claims must count."""
    layout = ledger.layout
    needs_count = any_along(layout.observed & (ledger.n_reports > 0), 0)
    needs_count[ledger.lag[ledger.after_closure & (ledger.paid != 0)]] = True
    for origin, lag in np.argwhere(layout.future & np.outer(~ledger.complete, needs_count))[:1]:
        return (
            f"origin {layout.origins[origin]} has unknown cells, so its number of claims is "
            f"unknown, and lag {layout.lags[lag]} depends on it"
        )
    return None


def _no_report_factor(ledger: Ledger) -> str | None:
    layout, reports = ledger.layout, ledger.n_reports
    earlier = (np.cumsum(reports, axis=1) - reports) * layout.observed
    undefined = (reports * layout.observed).any(axis=0) & ~earlier[ledger.complete].any(axis=0)
    at_stake = layout.future[ledger.n_claims > 0].any(axis=0)
    for lag in np.flatnonzero(undefined & at_stake)[:1]:
        return (
            f"lag {layout.lags[lag]} has no factor for claim counts: "
            "its origins had no known claim before it"
        )
    return None


def _borrowed_rates(ledger: Ledger) -> str | None:
    layout = ledger.layout
    unseen = ~ledger.n_active.any(axis=0) & layout.future[ledger.n_claims > 0].any(axis=0)
    if lags := [layout.lags[lag] for lag in np.flatnonzero(unseen)]:
        return (
            f"no claim has been active in lag {first_few(lags, 1)}; claims that reach it "
            "take the rates of the nearest earlier lag"
        )
    return None
