"""The actuary's tables of fitted reserves, and their caveats: in every format."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from reservesweep.analysis.answers import Row
from reservesweep.analysis.display.blocks import Column, Table, Text, numbers, words
from reservesweep.analysis.numbers import MISSING, in_short, percent
from reservesweep.reserving.catalogue import Catalogue, families_in
from reservesweep.reserving.models import BUILT_IN

TOTAL = "total"
REVIEWED = (
    *("origin", "latest", "case_reserve", "reserve", "tail", "missing_tail", "ultimate"),
    *("developed", "rmsep", "cv", "lower95", "upper95", "unstable", "median"),
)
"""The fields that `review_table` needs."""
TEACHING = "The paper's teaching models, whose error bars should not be used"

_MARK = "*"
_OF_THE_DATA = ("paid", "case reserves")
_VARIANCES = {"process S.E.": "process_var", "estimation S.E.": "estimation_var"}
_BESIDE = {"of it, tail": "tail", "missing tail": "missing_tail", "discounted": "discounted"}

Money = Callable[[float | None], str]


def reserve_table(
    caption: str, rows: Sequence[Row], keys: list[str], in_full: bool = True
) -> Table:
    rows = list(map(as_shown, rows))
    money = money_format(rows)
    main = [
        numbers("latest", money),
        numbers("dev.", _developed, "developed"),
        _of_the_mean("ultimate", money),
        _of_the_mean("reserve", money),
        *_beside(rows, money),
        *_errors(money),
    ]
    spread = []
    if in_full and any(row["process_var"] is not None for row in rows):
        for name, field in _VARIANCES.items():
            spread.append(_only_if_stable(name, lambda x: money(root(x)), field))
    if in_full and ("model" in keys or any(row["unstable"] for row in rows)):
        spread += interval(money)
    spread += _quantiles(rows, money)
    columns = [*map(words, keys), *main, *spread]
    return Table(caption, columns, rows, keys=len(keys), together=len(spread))


def review_table(caption: str, rows: Sequence[Row], key: str, folded: bool = False) -> Table:
    """With the reserve split into case reserves and IBNR, which is all the rest of it."""
    rows = [row | {"ibnr": _ibnr(row)} for row in map(as_shown, rows)]
    money = money_format(rows)
    split = [numbers("case reserves", money, "case_reserve"), _of_the_mean("IBNR", money, "ibnr")]
    columns = [
        words(key),
        numbers("paid", money, "latest"),
        *(split if any(row["ibnr"] is not None for row in rows) else []),
        _of_the_mean("reserve", money),
        *_beside(rows, money),
        _of_the_mean("ultimate", money),
        *_errors(money)[:1],
        *interval(money),
        *_quantiles(rows, money),
    ]
    if key == "model":
        columns = [column for column in columns if column.name not in _OF_THE_DATA]
    return Table(caption, columns, rows, folded=folded)


def sums_by_model(totals: Sequence[Row]) -> Table:
    """Over the datasets. Their errors do not add up, since nothing tells how they are related."""
    by_model: dict[str, list[Row]] = {}
    for row in totals:
        by_model.setdefault(row["model"], []).append(as_shown(row))
    rows = [_sum(model, own) for model, own in by_model.items()]
    money = money_format(rows)
    columns = [
        words("model"),
        Column("datasets", lambda row: f"{row['fitted']:,} of {row['datasets']:,}"),
        numbers("paid", money, "latest"),
        _of_the_mean("reserve", money),
        *_beside(rows, money),
        _of_the_mean("ultimate", money),
    ]
    return Table("The total reserve of the datasets that each model could fit", columns, rows)


def cash_flow_table(caption: str, periods: Sequence[Row]) -> Table:
    """Of one fitted row."""
    amounts = {"payment": "payment", "of it, tail": "tail", "discounted": "discounted"}
    sums = {field: sum(row.get(field, 0) for row in periods) for field in amounts.values()}
    money = money_format([{"reserve": sums["payment"]}])
    shown = {name: field for name, field in amounts.items() if sums[field] or field == "payment"}
    columns = [
        words("period"),
        numbers("years", lambda years: "" if years is None else f"{years:.2f}"),
        *(numbers(name, money, field) for name, field in shown.items()),
    ]
    rows = [row | {"period": str(row["period"])} for row in periods]
    return Table(caption, columns, [*rows, sums | {"period": TOTAL, "years": None}])


def key_to_marks(rows: Sequence[Row]) -> Iterator[Text]:
    if any(row.get("unstable") for row in rows):
        yield Text(
            f"{_MARK} A few draws decide the mean and the S.E., so another seed would give quite "
            "other figures. The median stands for the mean, and the 95% range for the S.E.",
            "hanging",
        )


def caveats_on_reserve(total: Row) -> Iterator[str]:
    """What one model's fit says of its own total."""
    if total["message"]:
        yield total["message"]
    if total.get("missing_tail"):
        yield (
            "development has not ended by the last lag, and the reserve leaves out a tail of "
            f"about {in_short(total['missing_tail'])}"
        )
    case = total.get("case_reserve")
    if case is not None and total["reserve"] + (total.get("missing_tail") or 0) < case:
        yield (
            f"the reserve is less than the case reserves of {in_short(case)}, so it counts on "
            "claims settling for less than is held for them"
        )


def as_shown(row: Row) -> Row:
    """With the median for a mean that a few draws decide."""
    if not row.get("unstable"):
        return row | {"unstable": False}
    ultimate = row["latest"] + row["median"]
    developed = row["latest"] / ultimate if ultimate else None
    return row | {"reserve": row["median"], "ultimate": ultimate, "developed": developed}


def is_for_teaching(model: str) -> bool:
    return any(Catalogue().family(x).teaching for x in families_in(model) if x in BUILT_IN)


def money_format(rows: Sequence[Row]) -> Money:
    """The same decimals throughout a table: none, unless its amounts are small."""
    largest = max((abs(row["reserve"] or 0) for row in rows), default=0)
    decimals = min(6, max(0, 4 - math.floor(math.log10(largest)))) if largest else 0
    return lambda value: MISSING if value is None else f"{round(value, decimals) + 0:,.{decimals}f}"


def root(variance: float | None) -> float | None:
    return None if variance is None else math.sqrt(max(variance, 0.0))


def _sum(model: str, totals: Sequence[Row]) -> Row:
    fitted = [row for row in totals if row["status"] == "ok"]
    fields = "latest", "reserve", "ultimate", *_BESIDE.values()
    given = {x: [row[x] for row in fitted if row.get(x) is not None] for x in fields}
    sums = {x: sum(values) if values else None for x, values in given.items()}
    unstable = any(row["unstable"] for row in fitted)
    return sums | {
        "model": model,
        "fitted": len(fitted),
        "datasets": len(totals),
        "unstable": unstable,
    }


def _ibnr(row: Row) -> float | None:
    if row["reserve"] is None or row["case_reserve"] is None:
        return None
    return float(row["reserve"] - row["case_reserve"])


def _of_the_mean(name: str, money: Money, field: str | None = None) -> Column:
    plain = numbers(name, money, field)
    return Column(name, lambda row: plain.cell(row) + _MARK * row["unstable"], value=plain.value)


def _only_if_stable(name: str, write: Money, field: str) -> Column:
    plain = numbers(name, write, field)
    return Column(
        name, lambda row: _MARK if row["unstable"] else plain.cell(row), value=plain.value
    )


def _beside(rows: Sequence[Row], money: Money) -> list[Column]:
    """A present value is that of the mean, so it cannot stand beside a median."""
    return [
        _only_if_stable(name, money, of) if of == "discounted" else numbers(name, money, of)
        for name, of in _BESIDE.items()
        if any(x.get(of) for x in rows)
    ]


def _errors(money: Money) -> list[Column]:
    return [_only_if_stable("S.E.", money, "rmsep"), _only_if_stable("CV", percent, "cv")]


def interval(money: Money) -> list[Column]:
    upper = numbers("to", money, "upper95")
    return [numbers("95% from", money, "lower95"), replace(upper, keeps_case=True)]


def _quantiles(rows: Sequence[Row], money: Money) -> list[Column]:
    fields = [field for field in rows[0] if re.fullmatch(r"q\d.*", field)]
    return [numbers(f"{field[1:].replace('_', '.')}%", money, field) for field in fields]


def _developed(share: float | None) -> str:
    """Only what has ended is rounded to 100%."""
    return percent(share if share is None or share >= 1 else min(share, 0.999))
