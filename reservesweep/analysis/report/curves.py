"""One θ-curve: the errors that are claimed, those that are made, and the reserves."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from reservesweep.analysis import tables
from reservesweep.analysis.answers import Row
from reservesweep.analysis.display.blocks import Column, Table, Text
from reservesweep.analysis.figures import curves as figures
from reservesweep.analysis.figures.comparisons import ErrorRange, errors_by_model
from reservesweep.analysis.figures.distributions import reserve_boxes
from reservesweep.analysis.figures.style import by_model
from reservesweep.analysis.numbers import rounded
from reservesweep.analysis.report.page import Chart, Charts, PageBlock, Section
from reservesweep.analysis.report.source import AND, QueryResult, ShownCurve, Source, Study

_MOST_SIZES = 40
_MOST_SIZES_RANKED = 12
_MOST_LINES = 10
_MOST_ROWS_UNFOLDED = 24
# Exact quantiles hold their values in memory.
_MOST_IN_A_DISTRIBUTION = 50_000
_OFF_THE_SCALE = 10
_HARDLY = 1e-4


def sections(source: Source, study: Study, curve: ShownCurve) -> Iterator[Section]:
    step = math.ceil(curve.sizes / _MOST_SIZES)
    scope = curve.scope
    if step > 1:
        scope += f"\nQUALIFY (dense_rank() OVER (ORDER BY theta DESC) - 1) % {step} = 0"
    sql, rows = source.run("summary", scope=scope)
    summary = QueryResult(sql, study.in_order(rows))
    parts = {
        "Leaderboard": list(_leaderboard(source, curve)),
        "Claimed error": list(_claimed(source, study, curve, summary)),
        "Are the error bars honest?": list(_honesty(source, study, curve, summary)),
        "Reserves": list(_reserves(source, study, curve, summary)),
    }
    for title, blocks in parts.items():
        if blocks:
            if step > 1:
                blocks.insert(0, Text(f"One in {step} of the {curve.sizes:,} sizes is shown."))
            origin = f"{study.name}, {curve.title}" if study.swept else ""
            yield Section(title, blocks, curve.title, origin)


def _leaderboard(source: Source, curve: ShownCurve) -> Iterator[PageBlock]:
    sql, rows = source.run("leaderboard", scope=curve.scope)
    thetas = sorted({row["theta"] for row in rows if row["replicates"]})
    if len({row["model"] for row in rows}) < 2 or not thetas:
        return
    yield Text(tables.LEADERBOARD_KEY)
    largest = [row for row in rows if row["theta"] == thetas[-1]]
    caption = f"Ranked at the largest size, θ = {thetas[-1]:,.8g}"
    yield replace(tables.leaderboard(caption, largest), sql=sql)
    if smaller := thetas[-_MOST_SIZES_RANKED - 1 : -1]:
        others = [row for row in rows if row["theta"] in smaller]
        table = tables.leaderboard("Ranked at the sizes below it", others, tables.THETA)
        yield replace(table, sql=sql, folded=True)


def _claimed(
    source: Source, study: Study, curve: ShownCurve, summary: QueryResult
) -> Iterator[PageBlock]:
    if not any(row["rmsep"] is not None for row in summary.rows):
        return
    rows, left_out = _drawable(study, summary.rows, "rmsep")
    if rows and curve.sizes == 1:
        caption = "The root of the mean MSEP that each model reports, with 95% intervals."
        draw = _side_by_side(source, curve, rows, claimed="rmsep")
        yield Charts([Chart("claimed-error", caption + left_out, draw)])
    elif rows:
        marked = _marked(study, curve, "claimed")
        caption = (
            "The root of the mean MSEP that each model reports. The bands, often thinner than "
            "the lines, are 95% Monte Carlo intervals."
        ) + (" A ring marks a crossover." if marked else "")
        draw = partial(figures.claimed_errors, rows, marked, source.palette, curve.title)
        yield Charts([Chart("claimed-error", caption + left_out, draw)])
    caption = "Claimed √MSEP, rounded to its Monte Carlo error"
    yield _by_size(caption, study, summary, tables.claimed_error)


def _honesty(
    source: Source, study: Study, curve: ShownCurve, summary: QueryResult
) -> Iterator[PageBlock]:
    tested = [row for row in summary.rows if row["bias"] is not None]
    if not tested:
        return
    yield Text(
        "Each replicate has a true future, which no model sees. An honest model has a calibration "
        "(claimed MSEP over real MSEP) of 1, and its interval holds about 95% of the outcomes. "
        "A wide interval covers cheaply, so the CRPS, which also counts width, stands beside it."
    )
    rows, left_out = _drawable(study, tested, "realised_rmsep")
    if rows and curve.sizes == 1:
        caption = "Real error against claimed, with 95% intervals."
        draw = _side_by_side(source, curve, rows, real="realised_rmsep", claimed="rmsep")
        yield Charts([Chart("realised-error", caption + left_out, draw)])
    elif rows:
        marked = _marked(study, curve, "realised")
        errors = partial(figures.claimed_and_realised, rows, marked, source.palette, curve.title)
        caption = "Real error against claimed. Models with the same reserve share one real line."
        charts = [Chart("realised-error", caption + left_out, errors)]
        if any(row["coverage95"] is not None for row in rows):
            coverage = partial(figures.coverage, rows, source.palette, curve.title)
            charts.append(Chart("coverage", "Coverage, with 95% Monte Carlo bands.", coverage))
        yield Charts(charts)
    caption = "Against the true future, ± one Monte Carlo standard error" + _median_mark(tested)
    table = tables.real_errors(caption, tested, is_wide=True)
    yield replace(table, sql=summary.sql, folded=len(tested) > _MOST_ROWS_UNFOLDED)


def _reserves(
    source: Source, study: Study, curve: ShownCurve, summary: QueryResult
) -> Iterator[PageBlock]:
    fitted = [row for row in summary.rows if row["mean_reserve"] is not None]
    if not fitted:
        return
    at_size = _telling_size(study, curve, fitted)
    conditions = [curve.scope, f"theta = '{at_size[0]['theta']!r}'"]
    where = f"θ = {tables.THETA.cell(at_size[0])} ({tables.PAYMENTS.cell(at_size[0])} payments)"
    if (most := max(row["replicates"] for row in at_size)) > _MOST_IN_A_DISTRIBUTION:
        step = math.ceil(most / _MOST_IN_A_DISTRIBUTION)
        conditions.append(f"(seed % {step} + replicate) % {step} = 0")
        where += f", from one replicate in {step}"
    sql, rows = source.run("distribution", scope=AND.join(conditions))
    unstable = {row["model"] for row in at_size if row["unstable"]}
    means = dict.fromkeys(["mean", "sd", "rmsep"])
    if rows := [row | means if row["model"] in unstable else row for row in study.in_order(rows)]:
        caption = (
            f"How each model's reserve varies over the replicates at {where}. The pale bar is the "
            "interval that the model claims around its mean."
        )
        if unstable:
            caption += " Unstable means, and the bars around them, are left out."
        elif all((row["sd"] or 0) <= _HARDLY * abs(row["mean"]) for row in rows):
            caption += " Here the reserves hardly vary, so each box shrinks to a point."
        draw = partial(reserve_boxes, rows, source.palette, curve.title)
        yield Charts([Chart("reserves", caption, draw)])
        yield Table(f"Reserves at {where}", _spread_columns(), rows, sql=sql)
    means_by_size = _by_size("Mean reserve at every size", study, summary, tables.mean_reserve)
    yield replace(means_by_size, folded=True)


def _side_by_side(
    source: Source, curve: ShownCurve, rows: Sequence[Row], **columns: str
) -> Callable[[], Axes]:
    """For a curve of one size, whose models would otherwise stand on one vertical line."""

    def interval(row: Row, name: str) -> ErrorRange:
        half_width = 1.96 * (row[f"{name}_mcse"] or 0)
        return ErrorRange(row[name], row[name] - half_width, row[name] + half_width)

    errors = {
        kind: {row["model"]: interval(row, name) for row in rows if row[name]}
        for kind, name in columns.items()
    }
    return partial(errors_by_model, list(by_model(rows)), errors, source.palette, curve.title)


def _telling_size(study: Study, curve: ShownCurve, rows: Sequence[Row]) -> list[Row]:
    """Of the sizes with the most models, the nearest to the crossover, or else the largest."""
    sizes = _by_theta(rows)
    sizes = {x: own for x, own in sizes.items() if not any(y["unstable"] for y in own)} or sizes
    found = (x["theta"] for x in study.crossovers(curve) if x["status"] == "found")
    target = next(found, max(sizes))
    return sizes[min(sizes, key=lambda x: (-len(sizes[x]), abs(math.log(x / target))))]


def _marked(study: Study, curve: ShownCurve, measure: str) -> list[Row]:
    macro = study.contest and study.contest.macro
    wanted = ("found", measure, macro)
    return [x for x in study.crossovers(curve) if (x["status"], x["measure"], x["macro"]) == wanted]


def _drawable(study: Study, rows: Sequence[Row], name: str) -> tuple[list[Row], str]:
    """The rows that one log scale shows well, and a sentence on the models that are left out."""
    models = by_model(row for row in rows if row[name] and row["payments"] and not row["unstable"])
    leading = [x for x in (study.contest[:2] if study.contest else ()) if x in models]
    usual = [row[name] for model in leading or models for row in models[model]]
    low = min(usual, default=0) / _OFF_THE_SCALE
    high = max(usual, default=0) * _OFF_THE_SCALE
    near = [x for x, own in models.items() if any(low <= row[name] <= high for row in own)]
    shown = list(dict.fromkeys([*leading, *near]))[:_MOST_LINES]
    others = ", ".join(model for model in models if model not in shown)
    kept = [row for model in study.models if model in shown for row in models[model]]
    left_out = f" In the table only, to keep this readable: {others}." if others else ""
    if any(row["unstable"] for row in rows):
        left_out += " Unstable means are not drawn."
    return kept, left_out


def _by_size(caption: str, study: Study, summary: QueryResult, cell: Callable[[Row], str]) -> Table:
    models = [model for model in study.models if model in by_model(summary.rows)]
    caption += _median_mark(summary.rows)
    table = tables.by_size(caption, summary.rows, models, cell, is_wide=True)
    return replace(table, sql=summary.sql, folded=len(table.rows) > _MOST_ROWS_UNFOLDED)


def _median_mark(rows: Sequence[Row]) -> str:
    return f". {tables.MEDIAN_MARK}" if any(row["unstable"] for row in rows) else ""


def _by_theta(rows: Sequence[Row]) -> dict[float, list[Row]]:
    sizes: dict[float, list[Row]] = {}
    for row in rows:
        sizes.setdefault(row["theta"], []).append(row)
    return sizes


def _spread_columns() -> list[Column]:
    """Every amount is rounded to the Monte Carlo error of the mean."""

    def column(name: str, field: str) -> Column:
        return Column(
            name,
            lambda row: rounded(row[field], row["sd"] and row["sd"] / math.sqrt(row["replicates"])),
        )

    fields = {"mean": "mean", "s.d.": "sd", "2.5%": "p2_5", "median": "p50", "97.5%": "p97_5"}
    return [
        Column("model", lambda row: row["model"] or "true future", "words"),
        tables.count("replicates"),
        *(column(name, field) for name, field in fields.items()),
    ]
