"""What `run`, `resume`, `find`, `crossover` and `leaderboard` show."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

import pyarrow as pa

from reservesweep.analysis import answers, caveats, results, tables
from reservesweep.analysis.along import caveats_of
from reservesweep.analysis.answers import CurveKey, Rows
from reservesweep.analysis.display.blocks import (
    Block,
    Column,
    Gap,
    Hint,
    Items,
    Note,
    Table,
    Text,
    words,
)
from reservesweep.analysis.surfaces.observations import Family
from reservesweep.analysis.surfaces.overview import Overview
from reservesweep.commands.output import along, assessments, worlds
from reservesweep.commands.output.answer import Answer, Audience
from reservesweep.notes import counted
from reservesweep.shell import command_line
from reservesweep.store.reader import Reader, reading
from reservesweep.sweep.execution.hints import db_flag

_MOST_CURVES_IN_FULL = 4
_MOST_SIZES_IN_FULL = 40
_MOST_ROWS_IN_FULL = 10_000
_FEWEST_SIZES = 2
_MOST_CROSSOVERS = 40
_MOST_SENTENCES = 8
_MOST_FAILURES = 5


def of_study(
    db: Path, study: str, audience: Audience, overviews: Mapping[Family, Overview | None]
) -> Answer:
    """What `run` and `resume` close with: the study's rows of `summary`.

    `overviews` has each family, with its surfaces if the study has many parameters.
    """
    fitted = [overview for overview in overviews.values() if overview]
    with reading(db, study) as reader:
        if audience == "people" and (assessed := results.assessments(reader)):
            page = Note(f"For the page: {command_line('report', *db_flag(db), '--study', study)}")
            return replace(assessments.of_findings(pa.table({}), assessed[study]), after=[page])
        swept = [family for family in overviews if not family.is_over_size_alone]
        is_wide = any(x.is_sampled or x.curves > _MOST_CURVES_IN_FULL for x in swept)
        # People do not see the summary of many worlds, and it is dear.
        summary = pa.table({}) if is_wide and audience == "people" else results.summary(reader)
        told = [caveat for overview in fitted for caveat in overview.caveats()]
        told += caveats.of_study(reader, [] if is_wide else results.unstable_rows(summary))
        after: list[Block] = []
        if audience != "python":
            after += _closing_worlds(reader, swept) if is_wide else _closing(reader, summary)
            after += worlds.closing(reader, swept, fitted, db)
            after += _unfinished(reader)
    return Answer(summary, told, describe=partial(_summary, db=db), after=after)


def of_search(reader: Reader, found: pa.Table) -> Answer:
    """What `find` closes with: its rows of `crossovers`, or of `crossovers_along`."""
    pair = {*found["micro"].to_pylist(), *found["macro"].to_pylist()}
    failures = [row for row in results.failures(reader).to_pylist() if row["model"] in pair]
    told = caveats_of(reader, found.to_pylist())
    return Answer(found, told, describe=_search, before=list(_failures(failures)))


def crossovers(table: pa.Table) -> Iterator[Block]:
    rows = table.to_pylist()
    if not rows:
        yield Note(
            "There is no crossover to look for: that takes results of a micro and a macro model, "
            "or any two named with --micro and --macro."
        )
    yield from _answers(rows)
    yield from _coarse_grids(rows)


def leaderboard(table: pa.Table) -> Iterator[Block]:
    return _rankings(table.to_pylist())


def _rankings(rows: Rows) -> Iterator[Block]:
    titles = answers.curve_titles(rows)
    for (curve, theta), ranked in groupby(rows, lambda x: (answers.curve_key(x), x["theta"])):
        yield tables.leaderboard(f"{titles[curve]}, θ = {theta:,.8g}", list(ranked))
        yield Gap()
    yield Text(tables.LEADERBOARD_KEY)


def _closing(reader: Reader, summary: pa.Table) -> Iterator[Block]:
    """Every pair's crossovers. With one size, or too many pairs, the largest size's ranking."""
    if any(summary["failed"].to_pylist()):
        yield from _failures(results.failures(reader).to_pylist())
    has_sizes = len(summary["theta"].unique()) > 1
    has_contest = summary["bias"].null_count < len(summary) and len(summary["model"].unique()) > 1
    if has_sizes and (n_pairs := results.count_pairs(reader)) <= results.MOST_PAIRS:
        # Planning that view takes longer than all the rest of a small study's summary.
        every_pair = results.every_crossover(reader).to_pylist() if n_pairs else []
        yield from _closing_crossovers(_telling(every_pair))
    elif has_contest and (ranked := results.leaderboard(reader, "error").to_pylist()):
        largest = {answers.curve_key(row): row["theta"] for row in ranked}
        shown = dict(list(largest.items())[:_MOST_CURVES_IN_FULL])
        if len(shown) < len(largest):
            yield Text(f"These are the first {len(shown)} of {counted(len(largest), 'curve')}.")
        yield from _rankings([x for x in ranked if shown.get(answers.curve_key(x)) == x["theta"]])
        yield Hint("See also `leaderboard`, and `crossover --micro M1 --macro M2`.")
    elif has_sizes:
        yield from _closing_crossovers(results.crossovers(reader).to_pylist())


def _closing_worlds(reader: Reader, swept: Sequence[Family]) -> Iterator[Block]:
    """Of many worlds. A grid whose curves are long enough, and few enough, has their crossovers."""
    yield from _failures(results.failures(reader).to_pylist())
    curves = sum(family.curves for family in swept)
    has_sizes = all(x.worlds >= _FEWEST_SIZES * x.curves and not x.is_sampled for x in swept)
    if has_sizes and 0 < curves * results.count_pairs(reader) <= _MOST_CROSSOVERS:
        yield from _closing_crossovers(_telling(results.every_crossover(reader).to_pylist()))


def _unfinished(reader: Reader) -> Iterator[Block]:
    if pending := results.count_pending(reader):
        yield Note(f"An earlier plan still lacks {counted(pending, 'estimate')}; see `resume`.")


def _closing_crossovers(rows: Rows) -> Iterator[Block]:
    yield from _answers(rows)
    # A grid is laid out for one pair, so only that pair is worth a warning here.
    yield from _coarse_grids([x for x in rows if (x["micro"], x["macro"]) == ("D", "B")] or rows)


def _telling(rows: Rows) -> Rows:
    """A and C fix the dispersion at 1, so that they never cross the others is no news."""
    poisson = {"A", "C"}
    kept = [x for x in rows if x["status"] == "found" or not poisson & {x["micro"], x["macro"]}]
    return kept or rows


def _summary(table: pa.Table, db: Path) -> Iterator[Block]:
    if table.num_rows < _MOST_ROWS_IN_FULL and (curves := _few_curves(table.to_pylist())):
        for title, rows in curves:
            yield from _curve(title, rows)
    elif table.num_rows or not table.num_columns:
        command = command_line("query", "SELECT * FROM summary", *db_flag(db))
        yield Hint("For the full summary:", command)
        yield Gap()


def _few_curves(rows: Rows) -> list[tuple[str, Rows]]:
    """Each curve's title and rows, or nothing if they are too many to read."""
    sweeps = [row for row in rows if row["simulator"] != results.BACKTEST]
    rows = sorted(sweeps or rows, key=answers.curve_order)
    curves: dict[CurveKey, Rows] = defaultdict(list)
    for row in rows:
        curves[answers.curve_key(row)].append(row)
    most_sizes = max((len({row["theta"] for row in each}) for each in curves.values()), default=0)
    if len(curves) > _MOST_CURVES_IN_FULL or most_sizes > _MOST_SIZES_IN_FULL:
        return []
    return [(title, curves[key]) for key, title in answers.curve_titles(rows).items()]


def _curve(title: str, rows: Rows) -> Iterator[Block]:
    models = dict.fromkeys(row["model"] for row in rows)
    cells = {"mean reserve": tables.mean_reserve, "claimed √MSEP": tables.claimed_error}
    for name, cell in cells.items():
        yield tables.by_size(f"{title}: {name}", rows, models, cell)
        if any(row["unstable"] for row in rows):
            yield Text(tables.MEDIAN_MARK)
        yield Gap()
    if any(row["bias"] is not None for row in rows):
        yield tables.real_errors(f"{title}: against the true future", rows)
        yield Gap()


def _search(table: pa.Table) -> Iterator[Block]:
    rows = table.to_pylist()
    yield from along.findings(rows) if "along" in table.column_names else _answers(rows)
    for message in dict.fromkeys(row["message"] for row in rows if row["status"] == "found"):
        if message:
            yield Text(f"Note: {message}.", "hanging")
    yield Text(f"This rests on {counted(sum(row['replicates'] for row in rows), 'replicate')}.")


def _answers(rows: Rows) -> Iterator[Block]:
    """A sentence for each crossover, or a table of many."""
    rows = sorted(rows, key=answers.curve_order)
    titles = answers.curve_titles(rows)
    if len(rows) > _MOST_SENTENCES:
        yield _crossover_table(rows, titles)
        if any(row["status"] != "found" for row in rows):
            yield Hint("In the view `crossovers`, `message` says why one was not found.")
    else:
        for row in rows:
            title = f"{titles[answers.curve_key(row)]}: " if len(titles) > 1 else ""
            yield Text(title + answers.answer(row), "hanging")
    if reach := answers.reach(rows):
        yield Text(reach)


def _crossover_table(rows: Rows, titles: dict[CurveKey, str]) -> Table:
    curve = Column("curve", lambda row: titles[answers.curve_key(row)], "words")
    keys = [
        *[curve] * (len(titles) > 1),
        Column("models", lambda row: f"{row['micro']}/{row['macro']}", "words"),
        words("measure"),
    ]
    payments = Column("payments", tables.crossover_estimate)
    interval = Column("95% interval", tables.crossover_interval)
    return Table("", [*keys, payments, interval], rows, keys=len(keys))


def _coarse_grids(rows: Rows) -> Iterator[Block]:
    if coarse := dict.fromkeys(f"{x['micro']} and {x['macro']}" for x in rows if x["coarse"]):
        yield Note(
            f"the grid is too coarse for the interval of {', and of '.join(coarse)}; "
            "add θ near that crossover, or use `find`",
            is_warning=True,
        )


def _failures(rows: Rows) -> Iterator[Block]:
    if not rows:
        return
    reasons = [f"{x['failed']:,} of {x['model']}: {x['message']}" for x in rows[:_MOST_FAILURES]]
    if len(rows) > _MOST_FAILURES:
        reasons.append("and others; see `message` in the view `estimates`")
    yield Text(f"{counted(sum(row['failed'] for row in rows), 'estimate')} failed:")
    yield Items(reasons)
    yield Gap()
