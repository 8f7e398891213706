"""What a user can say about a file. Each option is needed only where the file leaves doubt."""

import codecs
import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from reservesweep.errors import InputError, unknown
from reservesweep.options import Settings, assignments, flag_of, option

CELL_MEASURES = ("incurred", "case", "bulk", "exposure", "reported_count", "closed_count")
"""What a triangle may have beside its amounts, in a column or in a file of its own."""

ROLES = (
    *("origin", "development", "amount", "claim", "reported", "closed"),
    *("status", "type", "recovery", *CELL_MEASURES),
)
TIMES = ("origin", "development", "reported", "closed")
NO_COLUMN = "-"
GRAIN_MONTHS = {"year": 12, "half": 6, "quarter": 3, "month": 1}
Vanished = Literal["keep", "drop"]
BadRows = Literal["stop", "drop"]
_DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class Condition(NamedTuple):
    """One --where."""

    column: str
    operator: str
    value: str

    @classmethod
    def of(cls, text: str, headers: Collection[str] = ()) -> "Condition":
        """The first `=` ends the operator, so a header or a value may itself hold `<` or `>`."""
        found = re.fullmatch(r"(?s)(.*?)([<>!]?=)(.*)", text) or re.fullmatch(
            r"(.*)([<>])(.*)", text
        )
        if not found or not found[1].strip():
            raise InputError(f'--where takes COLUMN=VALUE, or one of != < <= > >=, not "{text}"')
        before, equals, after = text.partition("=")
        parts = (before, equals, after) if equals and before.strip() in headers else found.groups()
        return cls(*map(str.strip, parts))


def sources_by_role(given: str | Iterable[str] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return dict(given)
    return assignments([given] if isinstance(given, str) else given, "--with")


def _headers_by_role(given: str | Mapping[str, str]) -> Mapping[str, str]:
    return assignments(given.split(","), "--columns") if isinstance(given, str) else given


class ReadOptions(Settings):
    """The reading options. `None` leaves the choice to the reader.

    `columns` maps a role (see `ROLES`) to a header or to `-` for none. `claims` and the values of
    `with_` are further sources, and `where` holds the texts of `Condition`s.
    """

    cumulative: bool | None = option(
        None,
        "The amounts are cumulative.",
        opposite=("incremental", "The amounts are incremental."),
    )
    scale: float = option(1, "Multiply the amounts, as by 1000 or -1.", metavar="N")
    claims: Any = option(None, "A table of claims, joined to the data by claim id.", metavar="FILE")
    with_: Mapping[str, Any] = option(
        {},
        "Add incurred, case, bulk, exposure, reported_count or closed_count from a file.",
        accepts=str | list[str] | dict[str, Any],
        parse=sources_by_role,
        metavar="ROLE=FILE",
        repeats=True,
        example='{"incurred": "incurred.csv", "exposure": premiums}',
    )
    table: str | None = option(None, "The database's table or view.", metavar="NAME")
    sql: str | None = option(None, "The query to read from the database.", metavar="QUERY")
    sheet: str | None = option(None, "The workbook's sheet.", accepts=str | int, metavar="NAME")
    range: str | None = option(
        None, "The block of cells to read.", metavar="B6:M17", example='"B6:M17"'
    )
    by: tuple[str, ...] = option(
        (),
        "Make a dataset of each key.",
        accepts=str | list[str],
        metavar="COL[,COL]",
        example='["line", "state"]',
    )
    columns: Mapping[str, str] = option(
        {},
        "Name the origin, development, amount, claim, reported, closed, status, type, "
        "recovery or any role of --with. amount=A+B sums two columns.",
        accepts=str | dict[str, str],
        parse=_headers_by_role,
        metavar="ROLE=COL,...",
        example='{"amount": "Paid"}',
    )
    where: tuple[str, ...] = option(
        (),
        "Keep these rows only. Also takes != < <= > >=, and sum(COL) or max(COL) of a claim.",
        accepts=str | list[str] | dict[str, Any],
        metavar="COL=VALUE",
        repeats=True,
        example='{"line": "motor"}',
    )
    bad_rows: str = option(
        "stop", "Stop at rows whose money cannot be placed, or drop them.", flag_type=BadRows
    )
    grain: str | None = option(None, "The periods.", flag_type=Literal[*GRAIN_MONTHS])
    year_end: str | None = option(
        None, "The end of a financial year, such as 06-30.", metavar="MM-DD"
    )
    valuation: str | None = option(
        None, "Cut the data at this date. Later data is the future.", accepts=Any, metavar="WHEN"
    )
    origins: str | None = option(
        None, "Keep these origins only.", metavar="FROM:TO", example='"1994:1998"'
    )
    undated: str | None = option(
        None, "The date of any payment that has none.", accepts=Any, metavar="DATE"
    )
    vanished: str | None = option(
        None,
        "Whether a claim that leaves the loss runs keeps its totals, or falls to zero.",
        flag_type=Vanished,
    )
    dayfirst: bool | None = option(
        None, "01/02/2024 is 1 February.", opposite=("monthfirst", "01/02/2024 is 2 January.")
    )
    decimal: str | None = option(None, 'The decimal mark, "." or ",".', metavar="MARK")
    encoding: str | None = option(None, "The text encoding, such as cp1252.", metavar="NAME")
    horizon: int | None = None
    """How many lags the future runs to, if not the data's own. Only `backtest` sets it."""

    def __post_init__(self) -> None:
        # Python callers pass a year as a number, one key as a string, and conditions as a dict.
        for name in ("sheet", "valuation", "undated"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
        by = self.by.split(",") if isinstance(self.by, str) else self.by
        object.__setattr__(self, "by", tuple(dict.fromkeys(str(name).strip() for name in by)))
        object.__setattr__(self, "where", _conditions(self.where))
        self._validate()

    @property
    def given(self) -> list[str]:
        """The flags that say how to read the data, as they are typed but without dashes."""
        return [flag_of(name).removeprefix("--") for name in self.changed if name != "bad_rows"]

    @property
    def flags(self) -> list[str]:
        """The flags that would make these options: --incremental, where `given` has cumulative."""
        return [self.flag_for(name, getattr(self, name)) for name in self.changed]

    @classmethod
    def flag_for(cls, name: str, value: object) -> str:
        opposite = cls.options[name].opposite
        return flag_of(opposite[0] if opposite and not value else name)

    @property
    def grain_months(self) -> int | None:
        return None if self.grain is None else GRAIN_MONTHS[self.grain]

    @property
    def year_start(self) -> int:
        """The month in which a year begins, from 0 for January."""
        return 0 if self.year_end is None else _closing_month(self.year_end) % 12

    @property
    def changed(self) -> list[str]:
        """The fields that are not at their defaults. A DataFrame cannot be compared with None."""
        return [
            name
            for name, value in vars(self).items()
            if value is not None
            and name in self.options
            and (self.options[name].default is None or value != self.options[name].default)
        ]

    def _validate(self) -> None:
        if not (isinstance(self.scale, int | float) and 0 < abs(self.scale) < math.inf):
            raise InputError(f"--scale must be a number other than zero, not {self.scale}")
        for role in self.columns:
            if role not in ROLES:
                raise unknown("role in --columns", role, ROLES)
        for role in self.with_:
            if role in ("status", "type"):
                raise InputError(f"the {role} is a column: name it with --columns {role}=HEADER")
            if role not in CELL_MEASURES:
                raise unknown("role in --with", role, CELL_MEASURES)
        for name, declared in self.options.items():
            if declared.choices and getattr(self, name) not in (None, *declared.choices):
                raise unknown(flag_of(name), str(getattr(self, name)), declared.choices)
        if self.origins is not None and str(self.origins).count(":") != 1:
            raise InputError(f'--origins takes FROM:TO, such as 1994:1998, not "{self.origins}"')
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal takes "." or ",", not "{self.decimal}"')
        if self.year_end is not None:
            _closing_month(self.year_end)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f'unknown --encoding "{self.encoding}"; try utf-8, utf-16 or cp1252'
                ) from None


def year_end_at(month: int) -> str:
    """What to give to --year-end for years that end with this month, counted from any January."""
    number = month % 12 + 1
    return f"{number:02}-{_DAYS_IN_MONTH[number - 1]}"


def _closing_month(year_end: str) -> int:
    text = re.sub(r"^(\d)-", r"0\1-", str(year_end).strip()).replace("02-29", "02-28")
    for month in range(12):
        if text == year_end_at(month):
            return month + 1
    raise InputError(
        f'--year-end takes the last day of a month as MM-DD, such as 06-30, not "{year_end}"'
    )


def _conditions(where: Any) -> tuple[str, ...]:
    if isinstance(where, Mapping):
        lists = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in where.items()}
        where = [f"{name}={value}" for name, values in lists.items() for value in values]
    conditions = (where,) if isinstance(where, str) else tuple(map(str, where))
    for condition in conditions:
        Condition.of(condition)
    return conditions
