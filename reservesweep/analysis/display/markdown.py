"""Blocks as CommonMark with GitHub's tables."""

import re
from collections.abc import Iterable
from typing import assert_never

from reservesweep.analysis.display.blocks import (
    Content,
    Definition,
    Heading,
    Items,
    Table,
    Text,
    Verbatim,
)
from reservesweep.notes import printable

_MARKUP = re.compile(
    r"""[\\`*\[\]<>|&~#$@^{]    # with GitHub's and Pandoc's maths, mentions and attributes
      | (?<![^\W_])_ | _(?![^\W_])  # but not within a word
      | :(?=//) | (?<=www)\.    # what would become a link""",
    re.VERBOSE | re.IGNORECASE,
)
_STARTS_A_BLOCK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+=:]))")


def document(blocks: Iterable[Content]) -> str:
    return "\n".join(f"{_block(block)}\n" for block in blocks)


def escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text).strip())


def _block(block: Content) -> str:
    match block:
        case Table():
            caption = f"**{escaped(block.caption)}**\n\n" if block.caption else ""
            return caption + _grid(block)
        case Heading(text):
            return f"## {escaped(text)}"
        case Text(text):
            return _paragraph(text)
        case Items(texts):
            return "\n".join(f"- {_paragraph(text)}" for text in texts)
        case Definition(name, meaning, is_nested):
            return f"{'  ' * is_nested}- **{escaped(name)}** {escaped(meaning)}"
        case Verbatim(lines):
            return "\n".join(f"    {printable(line)}" for line in lines)
    assert_never(block)


def _paragraph(text: str) -> str:
    return _STARTS_A_BLOCK.sub(r"\1\\", escaped(text))


def _grid(table: Table) -> str:
    header = [escaped(column.title) for column in table.columns]
    rule = ["--:" if column.holds == "numbers" else ":--" for column in table.columns]
    body = [list(map(escaped, line)) for line in table.cells()]
    return "\n".join(f"| {' | '.join(line)} |" for line in (header, rule, *body))
