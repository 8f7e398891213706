"""What `fit --cash-flows` and `fit --discount` show."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import pyarrow as pa

from reservesweep.analysis.display.blocks import Block, Gap, Text
from reservesweep.analysis.reserves import cash_flow_table
from reservesweep.commands.output.answer import Answer
from reservesweep.commands.output.reserves import named_by_key
from reservesweep.commands.reserve_rows import TOTAL, ReserveRow
from reservesweep.notes import first_few, warn
from reservesweep.reserving.cash_flows import CashFlows

SCHEMA = pa.schema(
    dict.fromkeys(["dataset", "model", "origin"], pa.string())
    | {"period": pa.int64()}
    | dict.fromkeys(["years", "payment", "tail"], pa.float64())
)


def of_rows(fitted: Sequence[ReserveRow], rates: Sequence[float], caveats: Sequence[str]) -> Answer:
    """A row for each future period of each fitted row. A failed fit has none, and a caveat."""
    rows = [period for row in fitted if "cash_flows" in row for period in periods_of(row, rates)]
    schema = SCHEMA.append(pa.field("discounted", pa.float64())) if rates else SCHEMA
    failures = [
        f"{row['model']} failed on {row['dataset']}: {row['message']}"
        for row in fitted
        if row["status"] == "failed"
    ]
    return Answer(pa.Table.from_pylist(rows, schema), [*caveats, *failures], describe=_tables)


def with_present_value(row: ReserveRow, rates: Sequence[float]) -> ReserveRow:
    flows = row.get("cash_flows")
    return row if flows is None else row | {"discounted": flows.discounted(rates).sum()}


def warn_of_totals(fitted: Sequence[ReserveRow]) -> None:
    models = {x["model"]: None for x in fitted if x["status"] == "ok" and "cash_flows" not in x}
    if models:
        warn(f"no cash flows for {first_few(models)}: a model must give its expected payments")


def periods_of(row: ReserveRow, rates: Sequence[float]) -> Iterator[ReserveRow]:
    flows: CashFlows = row["cash_flows"]
    columns = {
        "years": flows.years,
        "payment": flows.payments.sum(axis=0),
        "tail": flows.tail.sum(axis=0),
    }
    if rates:
        columns["discounted"] = flows.discounted(rates).sum(axis=0)
    names = {key: row[key] for key in ("dataset", "model", "origin")}
    for period, values in enumerate(zip(*columns.values(), strict=True), start=1):
        yield names | {"period": period} | dict(zip(columns, values, strict=True))


def _tables(table: pa.Table) -> Iterator[Block]:
    rows = named_by_key(table.to_pylist())
    for (dataset, model, origin), periods in groupby(
        rows, lambda row: (row["dataset"], row["model"], row["origin"])
    ):
        which = "" if origin == TOTAL else f", origin {origin}"
        yield cash_flow_table(f"{dataset}: {model}{which}, by future period", list(periods))
        yield Gap()
    yield Text("A period is one lag long, and pays in its middle: so many years from now.")
