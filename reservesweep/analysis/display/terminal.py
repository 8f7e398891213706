"""Blocks as plain text that fits a terminal. Nothing is ever cut short."""

import textwrap
from typing import assert_never

from rich.cells import cell_len

from reservesweep.analysis.display.blocks import (
    Content,
    Definition,
    Gap,
    Heading,
    Hint,
    Items,
    Table,
    Text,
    Verbatim,
)
from reservesweep.notes import printable

_GAP = "  "
_INDENTS = {"none": ("", ""), "all": (_GAP, _GAP), "hanging": ("", _GAP)}
_NAME_WIDTH = 22


def render(block: Content | Gap | Hint, width: int) -> str:
    match block:
        case Table():
            caption = f"{_wrapped(block.caption, width)}\n" if block.caption else ""
            return caption + _grid(block, width)
        case Heading(text) | Hint(text, ""):
            return _wrapped(text, width)
        case Text(text, indent):
            return _wrapped(text, width, *_INDENTS[indent])
        case Items(texts):
            return "\n".join(_wrapped(text, width, _GAP, 2 * _GAP) for text in texts)
        case Definition(name, meaning, is_nested):
            label = printable(_GAP * is_nested + name)
            return _wrapped(
                meaning, width, f"{_GAP}{label:<{_NAME_WIDTH}} ", " " * (_NAME_WIDTH + 3)
            )
        case Verbatim(lines):
            return "\n".join(map(printable, lines))
        case Hint(text, command):
            return printable(f"{text} {command}")
        case Gap():
            return ""
    assert_never(block)


def _wrapped(text: str, width: int, first: str = "", following: str = "") -> str:
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=first,
        subsequent_indent=following,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _grid(table: Table, width: int) -> str:
    header = [column.name for column in table.columns]
    lines = [list(map(printable, line)) for line in (header, *table.cells())]
    widths = [max(map(cell_len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * each for each in widths])

    def padded(line: list[str], column: int) -> str:
        space = " " * (widths[column] - cell_len(line[column]))
        is_number = table.columns[column].holds == "numbers"
        return space + line[column] if is_number else line[column] + space

    parts = table.parts([each + len(_GAP) for each in widths], width + len(_GAP))
    return "\n\n".join(
        "\n".join(_GAP.join(padded(line, column) for column in part).rstrip() for line in lines)
        for part in parts
    )
