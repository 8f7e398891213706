"""One row a model, over all worlds.

The lowest of several noisy errors is mostly luck, so every comparison is between fitted surfaces.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from reservesweep.analysis.numbers import ROUNDING
from reservesweep.analysis.surfaces.errors import ErrorSurfaces
from reservesweep.reserving.arrays import Floats, ratio

_FIGURES = ("relative_error", "regret", "worst_regret", "best_share")
_WORLDS_FOR_INTERVALS = 1024
_DRAWS_AT_ONCE = 20
# A model that skips the hard worlds must not lead for that.
_NEARLY_ALL = 0.95


def overall(fitted: ErrorSurfaces) -> list[dict[str, Any]]:
    """The best first: by regret, among those that have a result in nearly every world."""
    figures = _figures(fitted.at_worlds)
    low, high = _intervals(fitted, figures)
    # The first three are worked out in logs.
    columns = {}
    for place, name in enumerate(_FIGURES):
        ends = {name: figures[place], f"{name}_low": low[place], f"{name}_high": high[place]}
        for key, values in ends.items():
            columns[key] = values.clip(0, 1) if name == "best_share" else np.exp(values)
            if name.endswith("regret"):
                columns[key] = columns[key].clip(1)
    columns |= _coverage(fitted)

    observed = fitted.observations
    failed = observed.failed.sum(axis=0)[fitted.places]
    worlds = fitted.has_result.sum(axis=0)
    rows: list[dict[str, Any]] = [
        {"model": model, "worlds": int(worlds[place]), "failed": int(failed[place])}
        | {name: None if np.isnan(x[place]) else float(x[place]) for name, x in columns.items()}
        | {"unstable_worlds": int(fitted.is_erratic[:, place].sum())}
        for place, model in enumerate(fitted.models)
    ]
    enough = _NEARLY_ALL * worlds.max()
    rows.sort(key=lambda row: (row["worlds"] < enough, round(row["regret"], 6)))
    return [row | {"rank": rank} for rank, row in enumerate(rows, 1)]


def wins(log_errors: Floats) -> Floats:
    """1 for the lowest in each world, shared among models with the same errors."""
    is_best = log_errors - np.fmin.reduce(log_errors, axis=-1, keepdims=True) < ROUNDING
    return is_best / is_best.sum(axis=-1, keepdims=True).clip(1)


def _figures(log_errors: Floats) -> Floats:
    """From `(..., worlds, models)` to `(figures, ..., models)`."""
    regrets = log_errors - np.fmin.reduce(log_errors, axis=-1, keepdims=True)
    worlds = np.isfinite(log_errors).sum(axis=-2)
    won = wins(log_errors).sum(axis=-2)
    return np.stack(
        [
            ratio(np.nansum(log_errors, axis=-2), worlds),
            ratio(np.nansum(regrets, axis=-2), worlds),
            np.fmax.reduce(regrets, axis=-2),
            won / won.sum(axis=-1, keepdims=True),
        ]
    )


def _intervals(fitted: ErrorSurfaces, figures: Floats) -> tuple[Floats, Floats]:
    """From surfaces drawn around the fitted ones.

    Noise in a surface adds to a regret. The draws show by how much, and the interval reaches that
    much further the other way.
    """
    some = slice(_WORLDS_FOR_INTERVALS)
    design = fitted.design[some]
    log_errors = fitted.at_worlds[some]
    parts = np.split(fitted.deviations, len(fitted.deviations) // _DRAWS_AT_ONCE)
    drawn = np.concatenate([_figures(log_errors + design @ part) for part in parts], axis=1)
    bias = drawn.mean(axis=1) - _figures(log_errors)
    half_width = fitted.critical_value * drawn.std(axis=1)
    return figures - half_width - bias.clip(min=0), figures + half_width - bias.clip(max=0)


def _coverage(fitted: ErrorSurfaces) -> dict[str, Floats]:
    """The mean over the worlds, with Wilson's interval at the replicates that it is worth."""
    intervals = fitted.observations.intervals[:, fitted.places]
    covered = fitted.observations.covered[:, fitted.places].astype(float)
    worlds = (intervals > 0).sum(axis=0)
    share = ratio(ratio(covered, intervals).sum(axis=0), worlds, otherwise=np.nan)
    count = ratio(worlds**2, ratio(np.ones(intervals.shape), intervals).sum(axis=0), np.nan)
    prior = 1.96**2 / count
    centre = (share + prior / 2) / (1 + prior)
    half_width = np.sqrt(prior * share * (1 - share) + prior**2 / 4) / (1 + prior)
    return {
        "coverage95": share,
        "coverage95_low": centre - half_width,
        "coverage95_high": centre + half_width,
    }
