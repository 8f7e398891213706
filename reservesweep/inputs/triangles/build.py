"""The entries of wide or long triangles to datasets. Doubts are settled once for the whole file."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.cells.periods import MONTH_END, Period
from reservesweep.inputs.decisions import Basis, QuestionError, merged, running_or_not
from reservesweep.inputs.notes import Key, Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.timing.clock import FileClock, Hints, on_origin_scale, read_clock
from reservesweep.inputs.timing.timeline import parse_flag
from reservesweep.inputs.triangles.cumulative import (
    doubt_about_totals,
    every_row_falls,
    looks_cumulative,
    runs_down,
)
from reservesweep.inputs.triangles.runoff import Entries, RunOff
from reservesweep.inputs.triangles.valuation import Valued, value_triangle
from reservesweep.reserving.arrays import Floats

_WORDS = {True: "cumulative", False: "incremental"}
_ODD_BY_CHANCE = 0.05
_LARGEST_RATIO = 3


@dataclass(frozen=True)
class Triangles:
    """A source's triangles by key. `cumulative` is what its headers or titles say, if anything.

    `headers` names the columns of the amount and of the measures beside it. `captions` are the
    titles and headers that say what the amounts are.
    """

    place: str
    form: str
    entries: Mapping[Key, Entries]
    hints: Hints
    cumulative: bool | None = None
    omits_zeros: bool = False
    headers: Mapping[str, str] = field(default_factory=dict)
    captions: tuple[str, ...] = ()


def value_triangles(source: Triangles, options: ReadOptions, notes: Notes) -> dict[Key, Valued]:
    tables = tabulate(_without_odd_diagonal(source, options, notes), notes)
    if not tables:
        return {}
    notes.decide("form", source.form, Basis.CONFIRMED, "each origin and lag has a single amount")
    tables = _as_money(source, tables, options, notes)
    padded = all(table.latest_nonzero < table.latest for table in tables.values())
    amounts = {k: x.until(x.latest_nonzero) if padded else x.values for k, x in tables.items()}
    cumulative, basis, reason = _are_cumulative(source, tables, list(amounts.values()), options)
    notes.decide("amounts", _WORDS[cumulative], basis, reason, cumulative=cumulative)
    advice = f"; if not, add --{_WORDS[not cumulative]}" * (basis is not Basis.NAMED)
    notes.add(f"amounts taken as {_WORDS[cumulative]}, {reason}{advice}")
    _check_against(cumulative, amounts, notes)
    guessed = options.cumulative is None and source.cumulative is None
    omits_zeros = source.omits_zeros and not cumulative
    usual_end, sharing = Counter(table.latest for table in tables.values()).most_common(1)[0]
    valued = {}
    for key, table in tables.items():
        with notes.about(key):
            table = table.without_padding(cumulative, notes) if padded else table
            latest = max(table.latest, table.ends[-1, 0] if table.dash[-1, 0] else table.latest)
            sparse = (~table.listed & (table.ends <= latest)).any()
            if omits_zeros and sparse and 2 * sharing >= len(tables):
                # A key that omits its zeros may have omitted its whole latest diagonal.
                latest = max(latest, usual_end)
            table = table.filled(int(latest), omits_zeros, notes)
            measures = {role: table.measure(role, source.headers[role]) for role in table.beside}
            dataset = value_triangle(table, cumulative, options, notes)
            valued[key] = replace(
                dataset, measures=measures, was_cumulative=cumulative, was_guessed=guessed
            )
    return valued


def _without_odd_diagonal(source: Triangles, options: ReadOptions, notes: Notes) -> Triangles:
    """A last valuation that comes early, as June after Decembers, belongs to no lag."""
    dated = [
        x.when.value[(x.when.span == 1) & ~np.isnan(x.amount)] for x in source.entries.values()
    ]
    months = np.unique(np.concatenate([np.zeros(0, np.int64), *dated]))
    step = math.gcd(12, *np.diff(months[:-1]).tolist())
    if len(months) < 4 - (step == 12) or step == 1 or not 0 < months[-1] - months[-2] < step:
        return source
    cut = options.valuation
    if cut is None or parse_flag(cut, "--valuation", options).value > months[-2]:
        before, last = (Period(int(month), 1, MONTH_END).iso_date for month in months[-2:])
        notes.warn(
            f"the last valuation, in {last[:7]}, comes before the end of its period and is left "
            f"out, so the data is valued as with --valuation {before}"
        )
    entries = {key: x[x.when.value <= months[-2]] for key, x in source.entries.items()}
    return replace(source, entries=entries)


def tabulate(source: Triangles, notes: Notes) -> dict[Key, RunOff]:
    usable = {}
    for key, entries in source.entries.items():
        with notes.about(key):
            _check_entries(entries, source.place)
            usable[key] = entries
    skip_zeros = all(entries.ends_in_zero for entries in usable.values())
    # A key with few entries cannot show how time is counted, so it follows the largest.
    largest: dict[tuple[int, int], tuple[int, FileClock]] = {}
    tables = {}
    for key, entries in sorted(usable.items(), key=lambda item: -len(item[1].row)):
        with notes.about(key):
            kind = int(entries.origin.span[0]), int(entries.when.span[0])
            if kind in largest and 2 * len(entries.row) < largest[kind][0]:
                with suppress(InputError):
                    trial = replace(entries, reject=None)
                    tables[key] = RunOff.of(trial, largest[kind][1], source.place)
            if key not in tables:
                clock = _clock(entries, skip_zeros, source)
                tables[key] = RunOff.of(entries, clock, source.place)
                largest.setdefault(kind, (len(entries.row), clock))
                notes.timeline = notes.timeline or tables[key].timeline
    return {key: tables[key] for key in usable if key in tables}


def _check_entries(entries: Entries, place: str) -> None:
    if np.isnan(entries.amount).all():
        raise InputError(f"{place} has no amounts")
    for periods, role in ((entries.origin, "origin"), (entries.when, "development")):
        entries.check(periods.odd, place, role, "is not the same kind of period as the others")


def _clock(entries: Entries, skip_zeros: bool, source: Triangles) -> FileClock:
    given = ~np.isnan(entries.amount)
    nonzero = given & (entries.amount != 0)
    shown = nonzero if skip_zeros and nonzero.any() else given
    hints = source.hints
    newest = entries.origin.value == entries.origin.value.max()
    reaches_last = entries.when.value[newest & given].max(initial=0) == entries.when.value.max()
    if hints.is_lag is None and reaches_last and nonzero[newest].any():
        # Numbered calendar periods as columns leave the lower left blank or zero.
        numbers = entries.origin.value[nonzero], entries.when.value[nonzero]
        if on_origin_scale(*numbers, None):
            hints = replace(hints, is_lag=False)
            shown = nonzero
    return read_clock(entries.origin, entries.when, hints, source.place, shown)


def _are_cumulative(
    source: Triangles, tables: Mapping[Key, RunOff], amounts: list[Floats], options: ReadOptions
) -> tuple[bool, Basis, str]:
    if options.cumulative is not None:
        return options.cumulative, Basis.NAMED, "as told"
    if source.cumulative and runs_down(amounts):
        raise QuestionError(
            f"{source.place}: the amounts are said to be cumulative, but run down to nothing",
            [({"cumulative": False}, "if they are payments, and not reserves")],
        )
    if source.cumulative is not None:
        return source.cumulative, Basis.CONFIRMED, "as the source says"
    verdicts = {looks_cumulative(amounts)}
    if options.valuation is not None:
        # Odd amounts after the valuation must not change how the earlier ones are read.
        known = []
        for table in tables.values():
            with suppress(InputError):
                known.append(table.until(table.timeline.valuation(options) or 0))
        if any((~np.isnan(values[:, 1:])).any() for values in known):
            verdicts.add(looks_cumulative(known))
    if len(verdicts - {None}) != 1:
        cause = "the rows do not show whether the amounts are cumulative or incremental"
        raise running_or_not(f"{source.place}: {cause}")
    if False in verdicts:
        return False, Basis.CONFIRMED, "since the rows fall away"
    if doubt := doubt_about_totals(amounts):
        return True, Basis.GUESSED, f"since the rows rise; but {doubt}, so they may be increments"
    return True, Basis.CONFIRMED, "since the rows rise or level off"


def _as_money(
    source: Triangles, tables: dict[Key, RunOff], options: ReadOptions, notes: Notes
) -> dict[Key, RunOff]:
    """Loss ratios times their premiums. Other captions that the amounts bear out are questions."""
    values = [table.values for table in tables.values()]
    sizes = np.abs(np.concatenate([table[np.nan_to_num(table) != 0] for table in values]))
    caption = " ".join(source.captions)
    is_factor = headers.mentions("{factor}", caption)
    is_ratio = headers.mentions("{ratio}", caption) and not is_factor
    largest = float(np.quantile(sizes, 0.9)) if len(sizes) else np.inf
    # A header that says more than "amount" outweighs a title, unless the numbers are tiny.
    header = source.headers.get("amount", "")
    is_plain = (
        headers.suits("amount", header)
        and not (headers.means("{money}", header) or headers.mentions("{ratio}", header))
        and largest > _LARGEST_RATIO
        and "exposure" not in options.columns
    )
    are_ratios = is_ratio and largest < 100 * _LARGEST_RATIO
    if are_ratios and "exposure" in source.headers and not is_plain:
        unit = 100 if largest > _LARGEST_RATIO else 1
        premium = source.headers["exposure"]
        choice = f"{'percentages' if unit > 1 else 'ratios'} times {premium}"
        basis = Basis.NAMED if "exposure" in options.columns else Basis.GUESSED
        reason = "a caption speaks of ratios, and the numbers are small"
        pins = [x.pin for x in notes.decisions.values() if x.subject == "amount"]
        pin = merged([*pins, {"columns": {"exposure": premium}}])
        notes.decide("amount", choice, basis, reason, **pin)
        notes.total = None  # Ratios do not add up.
        return {
            key: replace(table, values=table.values * table.beside["exposure"] / unit)
            for key, table in tables.items()
        }
    is_paid = headers.mentions("{paid}|{incurred}", caption)
    if are_ratios or (is_factor and largest < _LARGEST_RATIO):
        problem = "ratios or factors"
    elif headers.mentions("{reserves}", caption) and not is_paid and not looks_cumulative(values):
        problem = "reserves"
    else:
        return tables
    cause = f"{source.place} seems to hold {problem}, not payments, as {quote(caption)} says"
    if options.cumulative is None and not is_plain:
        premiums = ", or name the premiums with --columns exposure=HEADER" * is_ratio
        advice = "To read it as it stands, add --cumulative or --incremental"
        raise QuestionError(cause, otherwise=f"give the payments{premiums}. {advice}")
    notes.warn(cause)
    return tables


def _check_against(cumulative: bool, amounts: Mapping[Key, Floats], notes: Notes) -> None:
    """Among hundreds of real triangles, a few always look like the other kind."""
    fewest_steps = 3 if len(amounts) == 1 else 10
    doubts = {key: _doubt(cumulative, table, fewest_steps) for key, table in amounts.items()}
    odd = {key: doubt for key, doubt in doubts.items() if doubt}
    if len(odd) >= _ODD_BY_CHANCE * len(amounts):
        for key, doubt in odd.items():
            with notes.about(key):
                notes.warn(doubt, "kind")


def _doubt(cumulative: bool, amounts: Floats, fewest_steps: int) -> str | None:
    looks = looks_cumulative([amounts])
    other = _WORDS[not cumulative]
    if cumulative and not looks and every_row_falls(amounts):
        return "every row falls, which cumulative amounts seldom do; try --incremental"
    steps = np.count_nonzero(np.nan_to_num(amounts[:, 1:]))
    # Amounts that never move are as likely to be level increments.
    moves = np.nan_to_num(np.diff(amounts)).any()
    if looks is (not cumulative) and steps >= fewest_steps and moves:
        return f"the amounts look {other}; if they are, add --{other}"
    return None
