"""A command's answer on stdout, in the chosen format. What that cannot hold goes to stderr."""

import io
import shutil
import sys
from collections.abc import Iterable
from typing import TextIO

from reservesweep.analysis import plain
from reservesweep.analysis.display import latex, markdown, terminal
from reservesweep.analysis.display.blocks import Block, Content, Hint, Note
from reservesweep.commands.output.answer import Answer, Audience
from reservesweep.errors import ReserveSweepError
from reservesweep.notes import note, printable, warn

_DATA = {"csv": plain.write_csv, "json": plain.write_json}
_DOCUMENTS = {"latex": latex.document, "markdown": markdown.document}


def audience(form: str) -> Audience:
    return "programs" if form in _DATA else "people"


def present(answer: Answer, form: str) -> None:
    if form in _DATA:
        _print(answer.before, sys.stderr)
        file = _Screen() if sys.stdout.isatty() else sys.stdout
        _DATA[form](answer.table.column_names, answer.table.to_batches(10_000), file)
        _print(answer.closing_blocks(), sys.stderr)
    elif form in _DOCUMENTS:
        blocks = answer.blocks()
        sys.stdout.write(_DOCUMENTS[form](x for x in blocks if isinstance(x, Content)))
        _print((x for x in blocks if isinstance(x, Hint | Note)), sys.stderr)
    else:
        _print(answer.blocks(), sys.stdout)
    if answer.error:
        raise ReserveSweepError(answer.error)


def _print(blocks: Iterable[Block], file: TextIO) -> None:
    width = shutil.get_terminal_size((80, 24)).columns if file.isatty() else 80
    for block in blocks:
        if isinstance(block, Note):
            (warn if block.is_warning else note)(block.text)
        else:
            print(terminal.render(block, width), file=file)


class _Screen(io.StringIO):
    """CSV and JSON keep users' control characters for a file, but a terminal would obey them."""

    def write(self, text: str) -> int:
        return sys.stdout.write("\n".join(map(printable, text.split("\n"))))
