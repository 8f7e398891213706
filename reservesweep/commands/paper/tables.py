"""The paper's results beside ours."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from reservesweep.analysis import plain
from reservesweep.analysis.answers import Row
from reservesweep.analysis.display import markdown
from reservesweep.analysis.display.blocks import (
    Block,
    Column,
    Content,
    Gap,
    Heading,
    Table,
    Text,
    numbers,
    words,
)
from reservesweep.analysis.numbers import amount, with_error
from reservesweep.analysis.tables import THETA, crossover_estimate, crossover_interval
from reservesweep.commands.output.answer import Answer
from reservesweep.commands.paper import design
from reservesweep.commands.paper.findings import PaperResults
from reservesweep.notes import counted
from reservesweep.store.files import output_file

SCHEMA = pa.schema(
    dict.fromkeys(["table", "model", "quantity"], pa.string())
    | dict.fromkeys(["theta", "published", "ours", "mcse"], pa.float64())
    | dict.fromkeys(["replicates", "failed"], pa.int64())
)
_MODEL = words("Model", "model")
_FAILED = numbers("Failed", "{:,}".format, "failed")


@dataclass(frozen=True)
class PaperTable:
    """A table for people, and its `records`, with one number each, for programs."""

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    remark: str
    records: Sequence[Row]

    def blocks(self) -> list[Content]:
        table = Table("", self.columns, self.rows, together=2)
        return [Heading(self.title), table, Text(self.remark)]


def comparisons(findings: PaperResults) -> list[PaperTable]:
    return [_glms(findings), _crossovers(findings), _mixed(findings), _mixed_by_size(findings)]


def answer(tables: Sequence[PaperTable]) -> Answer:
    blocks: list[Block] = [block for table in tables for block in (Gap(), *table.blocks())]
    return Answer(records(tables), describe=lambda _: blocks[1:])


def records(tables: Sequence[PaperTable]) -> pa.Table:
    rows = [{"table": table.name} | row for table in tables for row in table.records]
    return pa.Table.from_pylist(rows, SCHEMA)


def save(tables: Sequence[PaperTable], folder: Path) -> None:
    with output_file(folder / "tables.md") as scratch:
        text = markdown.document(block for table in tables for block in table.blocks())
        scratch.write_text(
            f"# Charpentier and Pigeon (2016), reproduced\n\n{text}", encoding="utf-8"
        )
    for table in tables:
        with (
            output_file(folder / f"{table.name}.csv") as scratch,
            scratch.open("w", encoding="utf-8", newline="") as file,
        ):
            plain.write_csv(SCHEMA.names, records([table]).to_batches(), file)


def _glms(findings: PaperResults) -> PaperTable:
    rows = []
    for model, (reserve, rmsep) in design.PUBLISHED_GLMS.items():
        ours = findings.on_triangle.get(model) or findings.summary[model, design.GLM_TABLE_THETA]
        rows.append(_compared(ours, "rmsep", reserve, rmsep))
    return PaperTable(
        "table1",
        "Poisson and quasi-Poisson models",
        [_MODEL, *_beside("Reserve", "reserve"), *_beside("√MSEP", "spread")],
        rows,
        "mack, A and B are fitted to the triangle itself. The others are means of "
        f"{counted(ours['replicates'], 'replicate')} at θ = {design.GLM_TABLE_THETA}, ± one Monte "
        "Carlo standard error; rounding payments down takes a little from their reserves. "
        "The paper gives the √MSEP of D, E and F as figures only.",
        _records_of(rows),
    )


def _mixed(findings: PaperResults) -> PaperTable:
    rows = []
    for model, (reserve, spread) in design.PUBLISHED_MIXED.items():
        ours = findings.summary[model, design.MIXED_THETA]
        rows.append(_compared(ours, "rmsep" if model == "B" else "sd_reserve", reserve, spread))
    return PaperTable(
        "table2",
        f"The mixed Poisson model at θ = {design.MIXED_THETA}",
        [_MODEL, *_beside("Reserve", "reserve"), *_beside("√Var", "spread")],
        rows,
        "√Var is the standard deviation of the reserve over the replicates, and for B its √MSEP.",
        _records_of(rows),
    )


def _mixed_by_size(findings: PaperResults) -> PaperTable:
    rows = [_compared(ours, "sd_reserve") for ours in findings.curves(*design.MIXED_MODELS)]
    total, failed, rejected = (
        sum(row[name] for row in findings.curves("G"))
        for name in ("replicates", "failed", "rejections")
    )
    return PaperTable(
        "mixed-by-size",
        "The mixed Poisson model at every size",
        [_MODEL, THETA, _ours("Reserve", "reserve"), _ours("√Var", "spread"), _FAILED],
        rows,
        f"Of {total:,} fits of G, {failed:,} failed, and in {rejected:,} the likelihood-ratio test "
        "rejects σ² = 0 at 5%.",
        _records_of(rows),
    )


def _crossovers(findings: PaperResults) -> PaperTable:
    rows = [findings.crossovers[model] for model in design.CROSSOVER_WORDS]
    return PaperTable(
        "crossovers",
        "The number of payments above which a model claims a lower MSEP than B",
        [
            words("Model", "micro"),
            numbers("Paper", design.CROSSOVER_WORDS.__getitem__, "micro"),
            Column("ours", crossover_estimate, keeps_case=True),
            Column("95% interval", crossover_interval),
        ],
        rows,
        "The interval holds the Monte Carlo error and that of interpolating between sizes.",
        list(map(_crossover_record, rows)),
    )


def _crossover_record(found: Row) -> Row:
    is_found = found["status"] == "found"
    return {
        "model": found["micro"],
        "quantity": "crossover_payments",
        "theta": found["theta"],
        "published": design.PUBLISHED_CROSSOVER if found["micro"] == "D" else None,
        "ours": found["payments"],
        "mcse": (found["payments_high"] - found["payments_low"]) / 3.92 if is_found else None,
        "replicates": found["replicates"],
    }


def _compared(
    ours: Row, spread: str, paper_reserve: int | None = None, paper_spread: int | None = None
) -> Row:
    """A model's row, with a record of its `reserve` and one of its `spread`."""
    return ours | {
        "reserve": _record(ours, "mean_reserve", paper_reserve),
        "spread": _record(ours, spread, paper_spread),
    }


def _records_of(rows: Sequence[Row]) -> list[Row]:
    return [row[field] for row in rows for field in ("reserve", "spread")]


def _record(summary: Row, quantity: str, published: int | None) -> Row:
    return {name: summary.get(name) for name in ("model", "theta", "replicates", "failed")} | {
        "quantity": quantity,
        "published": published,
        "ours": summary[quantity],
        "mcse": summary.get(f"{quantity}_mcse"),
    }


def _beside(name: str, field: str) -> list[Column]:
    published = numbers(f"{name}, paper", lambda record: amount(record["published"]), field)
    return [published, _ours("ours", field)]


def _ours(name: str, field: str) -> Column:
    return Column(name, lambda x: with_error(x[field]["ours"], x[field]["mcse"]), keeps_case=True)
