"""Tables and words, described apart from any format. All text in them is plain, never markup."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from operator import itemgetter
from typing import Any, Literal

from reservesweep.analysis.numbers import MISSING


@dataclass(frozen=True)
class Column:
    """A heading, and how to write a row's cell. Numbers align right, and prose may wrap."""

    name: str
    cell: Callable[[Any], str]
    holds: Literal["numbers", "words", "prose"] = "numbers"
    _: KW_ONLY
    keeps_case: bool = False
    """For a heading that is itself a name, such as a model's."""
    value: Callable[[Any], Any] | None = None
    """The number behind a cell, which a sheet holds in full."""

    @property
    def title(self) -> str:
        """The heading in a page or a document. θ is never Θ."""
        initial = self.name[:1]
        return (
            self.name
            if self.keeps_case or not initial.isascii()
            else initial.upper() + self.name[1:]
        )


def words(name: str, field: str | None = None) -> Column:
    """The text in each row's `field`, which by default is called as the column is."""
    return Column(name, lambda row: row[field or name] or MISSING, "words")


def prose(name: str, field: str | None = None) -> Column:
    """The sentences in each row's `field`."""
    return Column(name, lambda row: row[field or name] or MISSING, "prose")


def numbers(name: str, write: Callable[[Any], str], field: str | None = None) -> Column:
    """The number in each row's `field`, as `write` gives it."""
    return Column(name, lambda row: write(row[field or name]), value=itemgetter(field or name))


@dataclass(frozen=True)
class Table:
    """`rows` keep their full precision: only the `columns` turn them into text.

    A table that is too wide continues below, where its first `keys` columns stand again and its
    last `together` stay side by side. The page shows the `sql` under it, and opens a `folded` one
    on a click.
    """

    caption: str
    columns: Sequence[Column]
    rows: Sequence[Any]
    _: KW_ONLY
    keys: int = 1
    together: int = 1
    sql: str | None = None
    folded: bool = False

    def cells(self) -> list[list[str]]:
        return [[column.cell(row) for column in self.columns] for row in self.rows]

    def parts(self, widths: Sequence[float], room: float) -> list[list[int]]:
        """The columns of each part, if columns of these `widths` have this much `room`."""
        n_columns = len(widths)
        keys = list(range(min(self.keys, n_columns)))
        parts = [list(keys)]
        for column in range(len(keys), n_columns):
            end = n_columns if column == n_columns - self.together else column + 1
            needed = sum(widths[i] for i in [*parts[-1], *range(column, end)])
            if needed > room and parts[-1] != keys:
                parts.append(list(keys))
            parts[-1].append(column)
        return parts


@dataclass(frozen=True)
class Heading:
    """The title of what follows."""

    text: str


@dataclass(frozen=True)
class Text:
    """A paragraph. The terminal can indent all of it, or all but its first line."""

    text: str
    indent: Literal["none", "all", "hanging"] = "none"


@dataclass(frozen=True)
class Items:
    """A list of remarks."""

    texts: Sequence[str]


@dataclass(frozen=True)
class Definition:
    """A name and its meaning. One that `is_nested` belongs to the last that is not."""

    name: str
    meaning: str
    is_nested: bool = False


@dataclass(frozen=True)
class Verbatim:
    """Lines whose layout matters."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Gap:
    """An empty line in the terminal. Documents space their blocks themselves."""


@dataclass(frozen=True)
class Hint:
    """What to type next, which has no place in a document. The `command` stays on one line."""

    text: str
    command: str = ""


@dataclass(frozen=True)
class Note:
    """A line for stderr, whatever the format."""

    text: str
    is_warning: bool = False


Content = Table | Heading | Text | Items | Definition | Verbatim
"""What a document holds."""
Block = Content | Gap | Hint | Note


def caveat(text: str) -> Text:
    return Text(f"Caveat: {text}", "hanging")
