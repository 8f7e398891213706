"""Backtests: one estimate for each real dataset and date, against what was paid later."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby

from reservesweep.analysis import backtests, tables
from reservesweep.analysis.answers import Row
from reservesweep.analysis.display.blocks import Column, Table, Text, numbers, words
from reservesweep.analysis.figures import backtests as figures
from reservesweep.analysis.numbers import MISSING, amount
from reservesweep.analysis.report.page import Chart, Charts, PageBlock, Section
from reservesweep.analysis.report.source import Source, Study
from reservesweep.notes import counted

_MEANING = (
    "Each dataset was fitted as it stood on the valuation date, and gives one outcome. "
    "An honest model's 95% interval misses it one time in twenty."
)
_ONE_HISTORY = (
    " The dates of one history share their payments, so they are not independent tests; the "
    "standard errors allow for that."
)
_MOST_ROWS = 24
_MOST_POINTS = 2_000
_MOST_HISTORIES = 4
_FEWEST_FOR_PITS = 10
_FEWEST_FOR_SIZES = 60


def meaning(study: Study) -> str:
    return _MEANING + (_ONE_HISTORY if _is_rolling(study) else "")


def sentence(source: Source, study: Study) -> str:
    models = [row for row in _pooled(source, study, backtests.WHOLE) if row["intervals"]]
    if not models:
        return "No model gave an interval to test against what was paid later."
    if max(row["datasets"] for row in models) == 1:
        rows = study.in_order(source.run("backtest_datasets", scope=study.scope, most=1000).rows)
        estimates = ", ".join(
            f"{x['model']}'s {amount(x['reserve'])} (√MSEP {amount(x['rmsep'])})" for x in rows
        )
        return f"{amount(rows[0]['outcome'])} was paid later, against {estimates}."
    noun = "test" if _is_rolling(study) else "dataset"
    held = [
        f"{row['model']}'s in {round(row['coverage95'] * row['intervals']):,} of "
        f"{counted(row['intervals'], noun)} ({row['coverage95']:.0%})"
        for row in models
    ]
    return f"What was paid later fell inside the 95% interval: {'; '.join(held)}."


def sections(source: Source, study: Study) -> Iterator[Section]:
    if not study.backtest.rows:
        return
    sql, by_date = study.backtest
    blocks: list[PageBlock] = []
    if _is_rolling(study):
        blocks.append(_table("Each model over all dates", _pooled(source, study, backtests.WHOLE)))
        blocks.append(_table("By valuation date", by_date, words("valuation"), sql=sql))
    else:
        blocks.append(_table("Each model over all datasets", by_date, sql=sql))
    if max(row["datasets"] for row in by_date) >= _FEWEST_FOR_SIZES:
        caption = "By size: thirds of the datasets, by what they had paid"
        by_size = _pooled(source, study, backtests.BY_SIZE)
        blocks.append(_table(caption, by_size, words("size", "part")))
    blocks.append(Text(tables.POOLED_KEY))
    charts = (list(_by_date(source, study)), list(_over_datasets(source, study)))
    blocks += [Charts(each) for each in charts if each]
    yield Section("Backtest", [*blocks, *_surprises(source, study)])


def _is_rolling(study: Study) -> bool:
    return len({row["valuation"] for row in study.backtest.rows}) > 1


def _pooled(source: Source, study: Study, split: backtests.Grouping) -> list[Row]:
    return [row for row in backtests.pooled(source.reader, split) if row["study"] == study.name]


def _table(caption: str, rows: list[Row], *keys: Column, sql: str | None = None) -> Table:
    return replace(tables.pooled(caption, rows, *keys), sql=sql, folded=len(rows) > 2 * _MOST_ROWS)


def _by_date(source: Source, study: Study) -> Iterator[Chart]:
    rows = source.run("backtest_dates", scope=study.scope, most=_MOST_HISTORIES).rows
    for dataset, own in groupby(rows, lambda row: row["dataset"]):
        caption = "Reserves with their 95% intervals at each date, and what was paid later."
        draw = partial(figures.by_date, list(own), study.models, source.palette, dataset)
        yield Chart("backtest-by-date", caption, draw)


def _over_datasets(source: Source, study: Study) -> Iterator[Chart]:
    if points := source.run("backtest_points", scope=study.scope, most=_MOST_POINTS).rows:
        caption = "Each reserve against what was paid later, where both are positive."
        if len(points) == _MOST_POINTS:
            caption += f" This is a sample of {_MOST_POINTS:,}."
        draw = partial(figures.reserves_against_outcomes, study.in_order(points), source.palette)
        yield Chart("backtest", caption, draw)
    pits = study.in_order(source.run("backtest_pits", scope=study.scope).rows)
    if any(len(row["pits"]) >= _FEWEST_FOR_PITS for row in pits):
        caption = (
            "Where the outcomes fell in each model's forecast (the PIT). An honest model follows "
            "the dotted line. A line that starts with a jump, or ends with one, shows outcomes "
            "below or above all that the model expected."
        )
        yield Chart("backtest-pit", caption, partial(figures.pit_curves, pits, source.palette))


def _surprises(source: Source, study: Study) -> Iterator[Table]:
    sql, rows = source.run("backtest_datasets", scope=study.scope, most=_MOST_ROWS)
    fitted = sum(row["datasets"] - row["failed"] for row in study.backtest.rows)
    keys = ["dataset", "valuation", "model"] if _is_rolling(study) else ["dataset", "model"]
    columns = [
        *map(words, keys),
        numbers("reserve", amount),
        numbers("paid later", amount, "outcome"),
        numbers("√MSEP", amount, "rmsep"),
        numbers("error / √MSEP", lambda z: MISSING if z is None else f"{z:+,.1f}", "z"),
    ]
    caption = f"The {len(rows)} largest surprises among {fitted:,} estimates"
    if rows:
        caption = caption if fitted > len(rows) else "Every estimate, the largest surprise first"
        yield Table(caption, columns, rows, sql=sql)
