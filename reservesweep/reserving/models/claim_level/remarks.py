"""When the claim-level models are undefined on a portfolio, and what else the user should know."""

import numpy as np

from reservesweep.reserving.arrays import any_along
from reservesweep.reserving.estimates import NO_DEGREES_OF_FREEDOM, Remarks
from reservesweep.reserving.models.cells import refuse_unseen
from reservesweep.reserving.models.claim_level.panel import Panel

_ONLY_REPLICATE = np.array([True])
_NO_TREND = "the data cannot tell the trend; use trend=shrunk, or give a rate such as trend=0.03"
_NO_HISTORY = "no open claim has been followed into a later lag, so there is nothing to learn from"
_NONE_OPEN = "no claim is open; if the data lists only closed claims, this reserve is too low"
_COVARIATES = (
    "it takes these covariates as known from each claim's start (else set covariates=no): {}"
)
_NO_CASE_HISTORY = (
    "case reserves were left out: they must be known today and, at every lag, for two periods "
    "in a row"
)


def remarks_on(
    panel: Panel,
    covariates: list[str],
    *,
    counts_failure: str | None,
    has_trend: bool,
    dropped_cases: bool,
) -> Remarks:
    remarks, layout = Remarks(), panel.layout
    refuse_unseen(layout, layout.observed, remarks, 1)
    if reason := counts_failure or _nothing_to_learn_from(panel) or (not has_trend and _NO_TREND):
        remarks.fail(_ONLY_REPLICATE, reason)
    notes = {
        _NONE_OPEN: len(panel.origin) and layout.future.any() and not panel.is_latest.any(),
        _NO_CASE_HISTORY: dropped_cases,
        _COVARIATES.format(", ".join(covariates)): covariates,
        NO_DEGREES_OF_FREEDOM: not has_spread(panel),
    }
    for note, applies in notes.items():
        remarks.note(np.array([bool(applies)]), note)
    return remarks


def has_spread(panel: Panel) -> bool:
    """Whether there is anything to measure an error by: two claims, and some money paid."""
    return len(panel.origin) > 1 and bool(panel.paid.any())


def _nothing_to_learn_from(panel: Panel) -> str | None:
    waiting = panel.is_latest & any_along(panel.layout.future, 1)[panel.row_origin]
    if panel.training.is_empty[panel.lag[waiting]].any():
        return _NO_HISTORY
    return None
