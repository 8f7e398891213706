"""What a run says of the precision that it was asked for."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from reservesweep.analysis import answers, tables
from reservesweep.analysis.answers import Row, Rows
from reservesweep.analysis.display.blocks import Block, Column, Gap, Table, Text, numbers, words
from reservesweep.analysis.numbers import percent
from reservesweep.commands.output.answer import Answer
from reservesweep.notes import counted, first_few
from reservesweep.store.reader import reading
from reservesweep.sweep.planning import precision

_MOST_IN_FULL = 40
_REACHED = "the precision"


def added_to(answer: Answer, db: Path, study: str) -> Answer:
    """With where each scenario stopped, and a caveat that names those that fall short."""
    with reading(db) as reader:
        rows = precision.standings(reader, study)
    if not rows:
        return answer
    rows.sort(key=lambda row: (answers.curve_order(row), row["theta"]))
    titles = answers.curve_titles(rows)
    for row in rows:
        curve = [titles[answers.curve_key(row)]] * (len(titles) > 1)
        row["scenario"] = ", ".join([*curve, f"θ = {row['theta']:,.8g}"])
    after = [*answer.after, *[Gap()] * bool(answer.after), *_standings(rows)]
    return replace(answer, caveats=[*_shortfall(rows), *answer.caveats], after=after)


def _standings(rows: Rows) -> Iterator[Block]:
    columns = [
        words("scenario"),
        tables.count("replicates"),
        numbers("precision", percent, "reached"),
        words("least precise", "model"),
        Column("stopped at", _reason, "words"),
    ]
    if len(rows) <= _MOST_IN_FULL:
        yield Table(
            "Replicates for each seed, and the widest 95% interval of an error", columns, rows
        )
    precise = [row for row in rows if _reason(row) == _REACHED]
    spent = sum(row["replicates"] * len(row["seeds"]) for row in rows)
    yield Text(
        f"{len(precise):,} of {counted(len(rows), 'scenario')} reached the precision, "
        f"with {counted(spent, 'replicate')} in all."
    )


def _reason(row: Row) -> str:
    if row["failing"]:
        return f"failures of {row['failing']}"
    if row["reached"] is None:
        return "no error to measure"
    return "the most replicates" if precision.is_short(row) else _REACHED


def _shortfall(rows: Rows) -> Iterator[str]:
    if failing := [f"{x['scenario']} ({x['failing']})" for x in rows if x["failing"]]:
        yield f"A model failed too often for its error to have any precision: {first_few(failing)}."
    short = sorted(filter(precision.is_short, rows), key=lambda row: -row["reached"])
    if short:
        named = (f"{x['scenario']} ({percent(x['reached'])} for {x['model']})" for x in short)
        yield (
            f"{counted(len(short), 'scenario')} reached the most replicates before the precision; "
            f"raise --replicates for {first_few(named)}."
        )
