"""Results on stdout: as CSV, as JSON, or as plain tables that fit the terminal."""

import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from decimal import Decimal
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow as pa
from rich.cells import cell_len

from reservesweep.analysis import plain
from reservesweep.analysis.display import terminal
from reservesweep.analysis.display.blocks import Block, Note
from reservesweep.analysis.numbers import MISSING
from reservesweep.commands.output.answer import Answer
from reservesweep.errors import InputError
from reservesweep.notes import counted, note, warn
from reservesweep.store.files import output_file

Rows = list[dict[str, Any]]

_GAP = "  "
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# Whole numbers that name something, and so are not grouped.
_LABELS = ("seed", "replicate", "origin", "claim", "curve_id")


def show(table: pa.Table, form: str, as_table: Callable[[Rows], None] | None = None) -> None:
    if form != "table":
        write = plain.write_csv if form == "csv" else plain.write_json
        write(table.column_names, table.to_batches(10_000), sys.stdout)
    elif as_table is not None:
        as_table(table.to_pylist())
    elif table.column_names == ["explain_key", "explain_value"]:
        for plan in table["explain_value"].to_pylist():
            print(*map(_printable, plan.splitlines()), sep="\n")
    else:
        names = table.column_names
        texts = [pa.types.is_string(field.type) for field in table.schema]
        cells = [list(map(_cell, names, row)) for row in plain.tuples(table)]
        print_table(names, cells, left=[i for i, is_text in enumerate(texts) if is_text])


def present(answer: Answer, form: str) -> None:
    if form == "table":
        print_blocks(answer.blocks())
        return
    with beside_results(form):
        print_blocks(answer.before)
    show(answer.table, form)
    with beside_results(form):
        print_blocks(answer.closing_blocks())


def print_blocks(blocks: Iterable[Block]) -> None:
    for block in blocks:
        if isinstance(block, Note):
            (warn if block.is_warning else note)(block.text)
        else:
            print(terminal.render(block, _width()))


def save_csv(table: pa.Table, path: str) -> None:
    if Path(path).suffix.lower() in (".json", ".parquet", ".xlsx"):
        raise InputError(f"{path} would hold CSV; give a name that ends in .csv")
    with (
        output_file(Path(path)) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        plain.write_csv(table.column_names, table.to_batches(10_000), file)
    note(f"Wrote {counted(table.num_rows, 'row')} to {path}.")


def beside_results(form: str) -> AbstractContextManager[Any]:
    """Words go with a table, but must stay out of CSV and JSON."""
    return nullcontext() if form == "table" else redirect_stdout(sys.stderr)


def print_text(text: str, indent: str = "", hanging: str | None = None) -> None:
    following = indent if hanging is None else hanging
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    print(
        textwrap.fill(
            _printable(text),
            _width(),
            initial_indent=indent,
            subsequent_indent=following,
            **options,
        )
    )


def print_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    left: Sequence[int] = (0,),
    keys: int = 1,
    together: int = 1,
) -> None:
    """Columns that do not fit follow in further blocks, each led by the first `keys` columns.

    The last `together` columns share a block. Columns are aligned right, except those in `left`.
    Nothing is ever cut short.
    """
    lines = [[_printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(cell_len(line[i]) for line in lines) for i in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])

    def padded(cell: str, column: int) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if column in left else space + cell

    for number, block in enumerate(_blocks(widths, keys, together)):
        if number:
            print()
        for line in lines:
            print(_GAP.join(padded(line[column], column) for column in block).rstrip())


def print_listing(rows: Rows) -> None:
    def section(row: dict[str, Any]) -> str:
        return (
            "Models"
            if row["model"]
            else "Simulators"
            if row["simulator"]
            else f"{row['kind'].title()}s"
        )

    for number, (title, members) in enumerate(groupby(rows, section)):
        print(f"\n{title}" if number else title)
        for row in members:
            name = row["name"]
            if row["model"] or row["simulator"]:
                name = f"  {name}={row['default'] or '...'}"
            level = f"({row['level']}; uses {row['uses']}) " if row["level"] else ""
            print_text(level + row["description"], f"  {name:<22} ", " " * 25)


def print_caveats(caveats: Sequence[str], form: str) -> None:
    with beside_results(form):
        for caveat in caveats:
            print_text(f"Caveat: {caveat}", hanging="  ")


def _blocks(widths: Sequence[int], keys: int, together: int) -> list[list[int]]:
    leading = list(range(min(keys, len(widths))))
    blocks = [list(leading)]
    for column in range(len(leading), len(widths)):
        joining = range(column, len(widths) if column == len(widths) - together else column + 1)
        needed = sum(widths[i] + len(_GAP) for i in [*blocks[-1], *joining]) - len(_GAP)
        if needed > _width() and blocks[-1] != leading:
            blocks.append(list(leading))
        blocks[-1].append(column)
    return blocks


def _width() -> int:
    return shutil.get_terminal_size((80, 24)).columns if sys.stdout.isatty() else 80


def _printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(" ", text)


def _cell(column: str, value: Any) -> str:
    if value is None:
        return MISSING
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | Decimal) and column not in _LABELS:
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"
    if isinstance(value, list | dict):
        return plain.as_json(value)
    return str(value)
