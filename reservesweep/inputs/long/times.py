"""The dates and periods of a long table's rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.cells.periods import (
    BLANK,
    FIRST_SERIAL,
    FIRST_YEAR,
    Period,
    Periods,
    day_comes_first,
)
from reservesweep.inputs.decisions import Basis, QuestionError
from reservesweep.inputs.long.records import Records
from reservesweep.inputs.notes import money
from reservesweep.inputs.options import TIMES, ReadOptions, year_end_at
from reservesweep.inputs.payments.outstanding import set_list_apart
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.timing.clock import Hints
from reservesweep.inputs.timing.timeline import parse_flag

# What databases and spreadsheets write where there is no date.
_NO_YEAR = "(0000|0001|1753|1899|1900)"
_NO_DATE = rf"(?i)^{_NO_YEAR}([-/.]\d|\d{{4}}$)|\d[-/. ]{_NO_YEAR}$|^[-+]?inf(inity)?$|^9{{8}}$"
_MID_MONTH = 15

# Headers of the SynthETIC and SPLICE simulators.
_DELAYS = ("occurrencetime", "notidel", "setldel")
# These tell a claim's future, which a model must not see.
_FORESIGHT = (*_DELAYS, "claimsize", "nopayment")


def read_times(records: Records, options: ReadOptions) -> None:
    """Fill `records.times` and `records.hints`."""
    columns = {x: records.roles[x].without_times() for x in TIMES if x in records.roles}
    dayfirst = options.dayfirst
    if dayfirst is None:
        dates = [x.where(x.matches(r"^\d\d?[-/. ]\d\d?[-/. ]\d")).levels for x in columns.values()]
        dayfirst = day_comes_first((text for texts in dates for text in texts), records.place)
        if any(dates):
            order = "day first" if dayfirst else "month first"
            reason = "their numbers show it"
            records.notes.decide("dates", order, Basis.CONFIRMED, reason, dayfirst=dayfirst)
    days = _counted_days(records, options)
    for role, column in columns.items():
        periods = days.get(role) or column.periods(records.mark, dayfirst, options.year_start)
        periods = records.times[role] = periods.counted_in(headers.unit_months(column.name))
        if role != "origin":
            periods[column.matches(_NO_DATE)] = BLANK
        if role == "closed" and periods.unreadable.any():
            periods[_say_open(column, periods)] = BLANK
        if role != "origin" and (records.times["development"].day > 0).any():
            periods[column.matches(r"^(0+|-1)(\.0+)?$")] = BLANK  # Among dates, these are no lags.
    records.check_cells()
    for role in columns:
        records.reject(records.times[role].unreadable, role, "is not a date or a period")
    is_joined = options.claims is not None
    advice = "its claim may be missing from --claims, or stand there twice" * is_joined
    records.reject(~records.times["origin"].present, "origin", "is not an origin period", advice)
    set_list_apart(records, options)
    _date_the_undated(records, options)

    origin, development = (records.roles[role].name for role in ("origin", "development"))
    records.hints = Hints.of(origin, development, options)
    if "origin" in days:
        records.hints = replace(records.hints, origin_months=1, lag_months=1, is_lag=False)
    if "claim" not in records.roles or (options.grain_months or 12) < 12:
        _join_years_and_months(records, options)
    _adopt_delays(records)


def _counted_days(records: Records, options: ReadOptions) -> dict[str, Periods]:
    """Times that count days, as numbered months: twelfths of a year of 365 days."""
    days: dict[str, np.ndarray] = {}
    for role in set(TIMES) & set(records.roles):
        column = records.roles[role]
        if headers.mentions("{day}", column.name) and column.has_numbers:
            values = column.numbers(records.mark)[0]
            if np.nanmedian(values) < FIRST_SERIAL:
                days[role] = values
    if "development" not in days:
        return {}
    cause = f"{records.place}: {quote(records.roles['development'].name)} counts days"
    if "origin" not in days:
        raise InputError(f"{cause}; give development as a date, or in months, quarters or years")
    if options.grain is None:
        raise QuestionError(cause, [({"grain": "year"}, "for years of 365 days, from day 1")])
    records.notes.add("days are grouped in years of 365, and --valuation counts their twelfths")
    months = {}
    for role, values in days.items():
        is_lag = (values < days["origin"]).mean() > 0.5
        since_start = np.nan_to_num(values + days["origin"] if is_lag else values).clip(1, 1e6)
        months[role] = Periods.numbered(np.ceil(since_start * 12 / 365).astype(np.int64))
        months[role][np.isnan(values)] = BLANK
    return months


def check_year_end(records: Records, options: ReadOptions) -> None:
    """Origins that all fall on the first of one month may be the starts of financial years."""
    origin = records.times["origin"][records.times["origin"].present]
    is_dated = (records.times["development"].day > 0).any()
    is_settled = options.year_end is not None or records.hints.origin_months == 12
    if is_settled or not is_dated or (origin.day != 1).any():
        return
    months = np.unique(origin.value)
    if len(months) > 1 and months[0] % 12 and not (np.diff(months) % 12).any():
        ending = year_end_at(int(months[0]) - 1)
        reason = f"the origins are dates; but all follow {ending}, so try --year-end {ending}"
        records.notes.decide("year end", "12-31", Basis.GUESSED, reason, year_end="12-31")


def _say_open(column: SourceColumn, periods: Periods) -> np.ndarray:
    words = column.where(periods.unreadable)
    found = periods.unreadable
    found[found] = np.array([headers.means("{open}", x) for x in words.levels])[words.codes]
    return found


def _date_the_undated(records: Records, options: ReadOptions) -> None:
    when = records.times["development"]
    undated = ~when.present & ~records.dirty & (np.nan_to_num(records.amount) != 0)
    if options.undated is not None and undated.any():
        period = parse_flag(options.undated, "--undated", options)
        if period.span < 0 or (when.present & (when.span != period.span)).any():
            raise InputError(
                f"--undated takes a time written as in the column "
                f'{quote(records.roles["development"].name)}, not "{options.undated}"'
            )
        when[undated] = period
        records.notes.warn(
            f"payments without a date are taken as made on {options.undated}: "
            f"{money(records.amount[undated].sum())} in all. If they were made earlier, the recent "
            "periods hold too much"
        )
    elif undated.any():
        records.reject(undated, "development", "leaves the amount undated", _how_to_date(records))


def _how_to_date(records: Records) -> str:
    # Close dates may have been taken for want of a time, though claims have several rows.
    is_close = headers.suits("closed", records.roles["development"].name)
    are_settled = records.headers.get("closed") == records.headers["development"]
    if "claim" in records.roles and is_close and not are_settled:
        return "name the column of valuation or payment dates with --columns development=HEADER"
    if not (records.times["development"].day > 0).any():
        return ""
    dates = [records.times[x] for x in TIMES[:3] if x in records.times]
    latest = max(int((32 * x.value + x.day)[x.day > 0].max(initial=32)) for x in dates)
    day = Period(latest // 32, 1, latest % 32).iso_date
    return f"to take it as paid on the file's last day, add --undated {day}"


def _join_years_and_months(records: Records, options: ReadOptions) -> None:
    """A calendar year and its month or quarter in two columns become the middle of that month."""
    months = {role: _months_beside(records, role) for role in ("origin", "development")}
    if months["development"] is None or options.year_start:
        return
    for role, month in months.items():
        if month is not None:
            years = records.times[role]
            span = np.where(years.present, 1, years.span).astype(np.int8)
            day = np.where(years.present, _MID_MONTH, 0).astype(np.int8)
            records.times[role] = Periods(years.value + month, span, day)
    records.in_two_columns = True


def _months_beside(records: Records, role: str) -> np.ndarray | None:
    """From 0 for January, where a column such as `Accident Month` goes with `Accident Year`."""
    name = records.roles[role].name
    years = records.times[role]
    if headers.unit_months(name) != 12 or (years.span[years.present] != 12).any():
        return None
    for column in records.others:
        months = headers.unit_months(column.name)
        if months in (1, 3) and headers.without_unit(column.name) == headers.without_unit(name):
            parts = np.where(years.present, column.numbers(records.mark)[0], 1)
            if np.isin(parts, np.arange(1, 12 // months + 1)).all():
                return parts.astype(np.int64) * months - 1
    return None


def _adopt_delays(records: Records) -> None:
    """The SynthETIC and SPLICE simulators count quarters, and give delays in place of dates."""
    columns = {headers.squash(column.name): column for column in records.others}
    if not set(_DELAYS) <= set(columns) or (records.times["origin"].span > 0).any():
        return
    time = columns["occurrencetime"].numbers(records.mark)[0]
    for role, name in (("reported", "notidel"), ("closed", "setldel")):
        time = time + columns[name].numbers(records.mark)[0]
        if role not in records.roles:
            known = np.abs(time) < FIRST_YEAR
            records.roles[role] = columns[name]
            records.headers[role] = [columns[name].name]
            records.times[role] = Periods.numbered(np.ceil(np.where(known, time, 0)).astype(int))
            records.reject(~known, role, "does not give a time")
    records.others = [x for x in records.others if headers.squash(x.name) not in _FORESIGHT]
    records.notes.add(
        "a SynthETIC file: periods are quarters, claims are reported notidel after "
        "occurrence_time, and close setldel after that"
    )
    records.hints = replace(records.hints, origin_months=3, is_lag=False)
