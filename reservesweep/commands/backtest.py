"""`backtest`: cut the data at past dates, fit it, and compare with what really followed."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from reservesweep.analysis import backtests, caveats
from reservesweep.commands import reserve_rows
from reservesweep.commands.output import reserves
from reservesweep.commands.output.answer import Answer
from reservesweep.commands.reserve_rows import TOTAL, ReserveRow
from reservesweep.errors import InputError, unknown
from reservesweep.reserving.arrays import given
from reservesweep.reserving.dataset import Dataset
from reservesweep.settings.commands import BacktestSettings
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import reading
from reservesweep.sweep.execution.session import coordinating
from reservesweep.sweep.planning.grid import Grid, grid_from
from reservesweep.sweep.planning.plan import Plan
from reservesweep.sweep.progress import progress

SCHEMA = pa.schema(
    [
        *reserve_rows.SCHEMA.insert(7, pa.field("outcome", pa.float64())),
        *((name, pa.float64()) for name in ("pit", "crps")),
    ]
)


def backtest(settings: BacktestSettings) -> Answer:
    """The answer is of this request alone, whatever else its study holds."""
    split = _split(settings)
    settings = replace(settings, reading=replace(settings.reading, horizon=settings.horizon))
    grid = grid_from(settings, settings.valuation)
    plan = Plan.of(grid)
    with coordinating(settings, grid.study) as session:
        session.extend(plan)
    with reading(settings.db, grid.study) as reader:
        reader.narrow(plan.wanted)
        stored = reader.rows(stored_query("backtest_results"), wanted=plan.wanted)
        pooled = backtests.pooled_tables(reader, split)
        told = caveats.stored(reader)
    totals = {(row["dataset_id"], row["model"]): row for row in stored}

    rows: list[ReserveRow] = []
    with progress(len(grid.points), "datasets listed") as advance:
        for point in grid.points:
            rows += _dataset_rows(given(point.curve.dataset), grid, totals, settings.by_origin)
            advance(1)
    for name, valuation, reason in grid.skipped:
        rows += [reserve_rows.failed_row(name, valuation, x.name, reason) for x in grid.models]
    return reserves.of_backtest(pa.Table.from_pylist(rows, SCHEMA), pooled, told)


def _split(settings: BacktestSettings) -> backtests.Grouping | None:
    if (name := settings.split_by) is None:
        return None
    keys = [key.casefold() for key in settings.reading.by]
    if name.casefold() in keys:
        return backtests.by_key(name, keys.index(name.casefold()))
    if name == "size":
        return backtests.BY_SIZE
    if not keys:
        raise InputError("--split-by takes size, or a column of --by")
    raise unknown("--split-by", name, [*settings.reading.by, "size"])


def _dataset_rows(
    dataset: Dataset, grid: Grid, totals: dict[tuple[str, str], ReserveRow], by_origin: bool
) -> Iterator[ReserveRow]:
    """The store keeps totals only, so origins are fitted again, on the very same streams."""
    stored = {model.name: totals[dataset.digest, model.name] for model in grid.models}
    origins = defaultdict(list)
    if by_origin:
        fitted = [model for model in grid.models if stored[model.name]["status"] == "ok"]
        seed = grid.seeds[0]
        for row in reserve_rows.fitted_rows(dataset, fitted, grid.engine, seed, by_origin=True):
            if row["origin"] != TOTAL:
                origins[row["model"]].append(row)
    known = {"dataset": dataset.name, "valuation": dataset.valuation, "origin": TOTAL}
    latest = float(dataset.data.triangle.latest.sum())
    for model in grid.models:
        yield from origins[model.name]
        yield reserve_rows.completed(stored[model.name] | known | {"latest": latest}, model)
