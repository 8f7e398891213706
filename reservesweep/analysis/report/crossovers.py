"""A study's crossovers, and how they move with its other parameters."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from reservesweep.analysis import answers, tables
from reservesweep.analysis.answers import Row
from reservesweep.analysis.display.blocks import Column, Table, Text, words
from reservesweep.analysis.figures.parameters import moving_crossover
from reservesweep.analysis.numbers import MISSING
from reservesweep.analysis.report.page import Chart, Charts, PageBlock, Section
from reservesweep.analysis.report.source import ShownCurve, Source, Study
from reservesweep.shell import command_line

_MOST_ROWS = 60
_MOST_PARAMETERS = 2
_MOST_LINES = 8
_MEANING = (
    "A macro model sees only the run-off triangle, and a micro model sees every payment. The "
    "crossover is the size of portfolio at which their mean squared errors of prediction (MSEP) "
    "meet. It is claimed if it compares the MSEPs that the models report, and realised if it "
    "compares their errors against a simulated true future. θ is the simulator's size parameter."
)


def sections(source: Source, study: Study, curves_shown: int) -> Iterator[Section]:
    blocks: list[PageBlock] = []
    rows = [] if study.has_one_size else study.crossovers()
    if study.swept:
        # On a grid, a pair that never crosses would only repeat that for each curve.
        crossing = {_pair(row) for row in rows if row["status"] == "found"}
        rows = [row for row in rows if _pair(row) in crossing]
    searched = {id(row) for row in study.searched}
    if own := [row for row in rows if id(row) in searched]:
        pair = ["--micro", own[0]["micro"], "--macro", own[0]["macro"]]
        caption = (
            f"The search, as given by {command_line('crossover', '--study', study.name, *pair)}"
        )
        blocks.append(_table(caption, study, own, None))
    if listed := [row for row in rows if id(row) not in searched]:
        blocks.append(_table("Crossovers, in payments", study, listed, study.listed.sql))
    if blocks:
        blocks = [Text(_MEANING), *_charts(source, study, rows), *blocks]
    if len(study.curves) > curves_shown > 0:
        blocks.append(
            Text(
                f"Figures follow for the first {curves_shown} of {len(study.curves):,} curves. "
                "The view summary has them all."
            )
        )
    if blocks:
        yield Section("Crossovers", blocks)


def _pair(row: Row) -> tuple[str, str, str]:
    return row["micro"], row["macro"], row["measure"]


def _table(caption: str, study: Study, rows: Sequence[Row], sql: str | None) -> Table:
    titles = _what_differs(study.curves)
    curve = Column("curve", lambda row: titles[answers.curve_key(row)], "words")
    columns = [
        *[curve] * (len(titles) > 1),
        *map(words, ["micro", "macro", "measure"]),
        Column("payments", lambda row: answers.payments_interval(row)[0]),
        Column("95% interval", tables.crossover_interval),
        Column("θ", lambda x: answers.rounded_theta(x) if x["status"] == "found" else MISSING),
        Column("finding", _finding, "prose"),
    ]
    if len(rows) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(rows):,})"
    return Table(caption, columns, rows[:_MOST_ROWS], sql=sql)


def _finding(row: Row) -> str:
    if row["status"] != "found":
        return row["message"]
    finding = f"{row['better_when_large']} is lower above it"
    finding += " (coarse grid)" if row["coarse"] else ""
    return finding + (" (unstable sizes left out)" if row["unstable_sizes"] else "")


def _what_differs(curves: Sequence[ShownCurve]) -> dict[answers.CurveKey, str]:
    """Each curve's title, without the parts that all of them have."""
    parts = {curve.key: curve.title_parts for curve in curves}
    common = set.intersection(*map(set, parts.values()))
    return {key: ", ".join(x for x in own if x not in common) for key, own in parts.items()}


def _charts(source: Source, study: Study, rows: Sequence[Row]) -> Iterator[Charts]:
    macro = study.contest and study.contest.macro
    found = [row for row in rows if row["status"] == "found" and row["macro"] == macro]
    settings = [
        json.loads(row["params"])
        | {"dataset": row["dataset"], "simulator": answers.simulator_of(row)}
        for row in found
    ]
    names = dict.fromkeys(name for each in settings for name in each)
    swept = [name for name in names if len({x[name] for x in settings if name in x}) > 1]
    for name in swept[:_MOST_PARAMETERS]:
        lines: dict[str, list[Row]] = {}
        for row, values in zip(found, settings, strict=True):
            if name in values:
                label = _label(row, {x: values[x] for x in swept if x != name and x in values})
                lines.setdefault(label, []).append(row | {"value": values[name]})
        caption = f"How the crossover with {macro} moves with {name}. Bars are 95% intervals."
        if len(lines) > _MOST_LINES:
            caption += f" These are the first {_MOST_LINES} of {len(lines):,} lines."
        shown = dict(list(lines.items())[:_MOST_LINES])
        draw = partial(moving_crossover, name, shown, source.palette)
        yield Charts([Chart("crossover-by-parameter", caption, draw)])


def _label(row: Row, others: dict[str, Any]) -> str:
    parts = [str(x) if k in ("dataset", "simulator") else f"{k}={x}" for k, x in others.items()]
    return ", ".join([f"{row['micro']} {row['measure']}", *parts])
