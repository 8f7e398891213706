"""A run-off table as it stood on the valuation date, with what came later kept apart."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.notes import NoDataYetError, Notes, money
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.timing.timeline import PERIOD_NAMES, Timeline
from reservesweep.inputs.triangles.runoff import MeasureTriangle, RunOff
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Bools, Floats
from reservesweep.reserving.data import Layout, Payments, Triangle
from reservesweep.reserving.dataset import Future


@dataclass(frozen=True)
class Valued:
    """A dataset that still lacks its name, and any other measures that go with its amounts.

    A triangle also says whether its file was cumulative, and whether only the numbers told that.
    """

    data: Triangle | Payments
    future: Future | None
    timeline: Timeline
    measures: Mapping[str, MeasureTriangle] = field(default_factory=dict)
    was_cumulative: bool | None = None
    was_guessed: bool = False


def value_triangle(table: RunOff, cumulative: bool, options: ReadOptions, notes: Notes) -> Valued:
    values = table.values * options.scale
    line = table.timeline
    grain = options.grain_months
    increments = np.diff(values, axis=1, prepend=0.0) if cumulative else values
    if grain and (grain != line.lag_months or grain > line.origin_months):
        increments, line = _regroup(increments, line, table.latest, grain, notes)
        values = increments
        cumulative = False

    ends = line.ends(values.shape)
    end = line.valuation(options)
    chosen = line.chosen(line.starts(len(values)), options)
    known = ~np.isnan(values) & chosen[:, None]
    if end is not None:
        known &= ends <= end
    if not known.any():
        first = line.as_valuation(line.start + line.first_age)
        raise NoDataYetError(f"no amount is known by the valuation; the data begins with {first}")
    used = np.flatnonzero(known.any(axis=1))
    rows = slice(used[0], used[-1] + 1)
    lags = int(np.flatnonzero(known.any(axis=0))[-1]) + 1
    line = line.from_origin(used[0])
    latest = int(ends[known].max())
    past = np.where(known, values, np.nan)[rows, :lags]
    build = Triangle.from_cumulative if cumulative else Triangle.from_increments
    data = build(past, line.origin_labels(len(past)), line.lag_labels(lags))
    data = replace(data, layout=replace(data.layout, periods_per_year=line.periods_per_year))
    _report_gaps(data.layout, np.isnan(past) & (ends[rows, :lags] <= latest), notes)

    paid = build(values).latest
    notes.leave_out("is outside --origins", paid[~chosen])

    future = None
    if end is not None:
        notes.leave_out("was paid after the valuation", np.append(paid[chosen], -data.latest))
        later = increments[rows]
        ahead = np.pad(data.layout.future, ((0, 0), (0, later.shape[1] - lags)), constant_values=1)
        covered = np.logical_and.accumulate(~ahead | ~np.isnan(later), axis=1) & ahead
        future = future_up_to(options.horizon, data.layout, later, covered, notes)
    report_square(data.layout, line, notes)
    _report_ages(line, notes)
    return Valued(data, future, line)


def future_up_to(
    horizon: int | None, layout: Layout, paid: Floats, covered: Bools, notes: Notes
) -> Future | None:
    """What was `paid` in the `covered` cells, and a note of how much of the future that is.

    Both are `(origins, lags)`, for the layout's lags and any that follow in the data.
    """
    lags = len(layout.lags)
    end = horizon or lags
    table = np.where(covered & (np.arange(paid.shape[1]) < end), paid, np.nan)
    is_known = ~np.isnan(table)
    wanted = int(layout.future[:, :end].sum()) + len(table) * max(end - lags, 0)
    if wanted and not is_known.any():
        notes.add("the data covers no period after the valuation in full, so there is no outcome")
    elif is_known.sum() < wanted:
        notes.add(
            f"the future is covered only in part: {is_known.sum():,} of its "
            f"{counted(wanted, 'cell')} have an outcome",
            "covered",
        )
    if beyond := float(np.nansum(paid[:, max(end, lags) :])):
        where = "the horizon" if end > lags else f"the last lag, {layout.lags[-1]}"
        notes.add(
            f"{money(beyond)} falls beyond {where}, and is in neither the reserve nor the outcome",
            "beyond",
        )
    if not is_known.any():
        return None
    later = table[:, lags : np.flatnonzero(is_known.any(axis=0))[-1] + 1]
    return Future(table[:, :lags], later=later if later.size else None)


def report_square(layout: Layout, line: Timeline, notes: Notes) -> None:
    if not layout.future.any():
        newest = line.as_valuation(line.start + layout.shape[0] * line.origin_months)
        notes.warn(
            "every cell is known, so there is nothing to predict; --valuation cuts the data, "
            f"as in --valuation {newest}",
            "square",
        )


def check_grain(grain: int, lag_months: int) -> None:
    if grain % lag_months:
        own = PERIOD_NAMES.get(lag_months, f"{lag_months} months")
        raise InputError(
            f"development is given by {own} and cannot be split by {PERIOD_NAMES[grain]}; "
            "leave out --grain"
        )


def _report_gaps(layout: Layout, gaps: Bools, notes: Notes) -> None:
    for where, topic, meaning in (
        (gaps & ~layout.future, "missing cells", "taken as unknown, not as zero"),
        (gaps & layout.future, "short", "on or before the latest diagonal, left to be predicted"),
    ):
        if where.any():
            cells = [f"({layout.origins[i]}, {layout.lags[j]})" for i, j in np.argwhere(where)]
            notes.warn(
                f"{counted(len(cells), 'blank cell')} {meaning}: {first_few(cells, 3)}", topic
            )


def _report_ages(line: Timeline, notes: Notes) -> None:
    """Ages such as 1, 4 and 7 come from naming each period by its first month."""
    if line.measured and line.first_age % line.lag_months > 1:
        first, second, third = line.first_age + line.lag_months * np.arange(3)
        notes.warn(
            f"the valuations do not end the periods: the ages are {first}, {second} and {third} "
            "months, and so on"
            + ". The newest origin's reserve includes claims that have yet to happen"
            * (line.first_age < line.origin_months == line.lag_months),
            "ages",
        )


def _regroup(
    increments: Floats, line: Timeline, latest: int, grain: int, notes: Notes
) -> tuple[Floats, Timeline]:
    """Sum into longer periods. A cell is known only if it has ended and all its parts are known."""
    check_grain(grain, line.lag_months)
    months = max(grain, line.origin_months)
    late = line.start - line.year_start
    start = line.start - (late - late % line.origin_months) % months
    coarse = replace(line, start=start, origin_months=months, lag_months=grain, first_age=grain)
    coarse = replace(coarse, first_label=1, label_step=1, names=())
    ends = line.ends(increments.shape)
    origin = (line.starts(len(ends))[:, None] - start) // months
    lag = (ends - 1 - start - origin * months) // grain
    sums = np.zeros((origin.max() + 1, lag.max() + 1))
    np.add.at(sums, (origin, lag), increments)
    unfinished = coarse.ends(sums.shape) > latest
    if dropped := float(np.nansum(increments[unfinished[origin, lag]])):
        notes.leave_out("was paid after the valuation", np.array([dropped]))
        notes.warn(
            f"the data ends within a {PERIOD_NAMES[grain]}, whose {money(dropped)} is left out",
            "unfinished",
        )
    return np.where(unfinished, np.nan, sums), coarse
