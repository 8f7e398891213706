"""Telling cumulative amounts from incremental ones.

Incurred amounts can fall a long way while staying cumulative, so a fall alone proves nothing.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reservesweep.reserving.arrays import Floats

_SHARP_FALL = -0.25
_FADED = 0.2
_CLIMBING = 0.4
_MANY_LAGS = 12
_MANY_STEPS = 15
_FEW_STEPS = 6
_ALIKE = 0.01


def looks_cumulative(tables: Sequence[Floats]) -> bool | None:
    """The verdict on `(origins, lags)` tables taken together, or None where there is doubt."""
    changes, progress = _changes(tables)
    if not len(changes):
        return True  # With one amount to a row, the two readings agree.
    falls = (changes < 0).mean()
    sharp_falls = (changes < _SHARP_FALL).mean()
    if (falls <= 0.15 and sharp_falls <= 0.05) or (falls < 0.35 and changes.min() > -0.1):
        return True
    # Incurred amounts may fall gently for years, but they first rise and in the end settle.
    first = changes[progress == progress.min()]
    late = changes[progress >= progress.max() / 2 + 0.1]
    settles = len(late) > 0 and np.median(np.abs(late)) < 0.04
    if sharp_falls <= 0.03 and (first > 0).mean() > 0.5 and settles:
        return True
    # Increments seldom repeat exactly, and do not settle at any level but zero.
    repeats = (changes == 0).mean()
    if settles or repeats > 0.04:
        return None
    left = _share_of_peak(tables)
    fades = sharp_falls >= max(0.3, 3 / len(changes)) and left <= _FADED
    lags = max(table.shape[1] for table in tables)
    never_stops_falling = lags >= _MANY_LAGS and falls >= 0.6 and left <= 0.6 and not repeats
    always_falls = sharp_falls == 1 or (falls == 1 and sharp_falls > 0.5 and len(changes) > 5)
    return False if always_falls or fades or never_stops_falling else None


def counts_look_cumulative(tables: Sequence[Floats]) -> bool | None:
    """As `looks_cumulative`. Running counts hardly fall, but increments may rise for some lags."""
    changes = _changes(tables)[0]
    falls = int((changes < 0).sum())
    if falls >= max(3, 0.3 * len(changes)) and _share_of_peak(tables) < 0.5:
        return False
    return True if len(changes) >= _MANY_STEPS and falls <= 0.1 * len(changes) else None


def runs_down(tables: Sequence[Floats]) -> bool:
    """Whether the oldest origins end near nothing, as reserves and increments do."""
    return _share_of_peak(tables) <= _FADED / 2


def doubt_about_totals(tables: Sequence[Floats]) -> str:
    """Why rows that look cumulative may yet be increments, if they may.

    Increments often rise for a lag or two, but hardly by the same factor in every origin.
    """
    changes, progress = _changes(tables)
    if not len(changes):
        return ""
    if np.median(changes[progress == progress.max()]) > _CLIMBING:
        return "they never level off"
    by_lag = [changes[progress == lag] for lag in np.unique(progress)]
    are_alike = len(by_lag) < len(changes) and max(map(np.ptp, by_lag)) < _ALIKE
    return "they are too few to tell" * (len(changes) < _FEW_STEPS and not are_alike)


def every_row_falls(table: Floats) -> bool:
    """Whether each row ends well below its peak, by more than incurred amounts usually do."""
    rows = [row[~np.isnan(row)] for row in table]
    falls = [row[-1] < (1 + _SHARP_FALL) * row.max() for row in rows if len(row) > 1]
    return bool(falls) and all(falls)


def _changes(tables: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The relative change from each amount to the next in its row, and how far along it ends."""
    changes = []
    progress = []
    for table in tables:
        rows, lags = np.nonzero(~np.isnan(table))
        values = table[rows, lags]
        # Some ledgers write what is paid out as negative.
        values = -values if (values < 0).sum() > 0.9 * len(values) else values
        size = np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
        kept = (rows[1:] == rows[:-1]) & (size > 0)
        changes.append(np.diff(values)[kept] / size[kept])
        progress.append(lags[1:][kept] / max(table.shape[1] - 1, 1))
    return np.concatenate(changes), np.concatenate(progress)


def _share_of_peak(tables: Sequence[Floats]) -> float:
    """Where the longest rows end, against their peaks, in the median table."""
    shares = []
    for table in tables:
        rows = [np.abs(row[~np.isnan(row)]) for row in table if np.nan_to_num(row).any()]
        longest = max(map(len, rows), default=0)
        rows = [row for row in rows if len(row) > 0.75 * longest]
        shares.append(sum(row[-1] for row in rows) / sum(map(max, rows)) if rows else 1.0)
    return float(np.median(shares))
