"""Reserves and replay checks, for people."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable
from itertools import groupby
from typing import Any

import pyarrow as pa

from reservesweep.analysis.answers import threshold_verdict
from reservesweep.analysis.numbers import MISSING, amount, percent
from reservesweep.cli.printing import Rows, beside_results, print_table, print_text
from reservesweep.commands.reserve_rows import TOTAL
from reservesweep.notes import counted, first_few
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.models import BUILT_IN

Money = Callable[[float | None], str]

_HEADER = ["latest", "dev.", "ultimate", "reserve", "S.E.", "CV"]
_ERRORS = {"process S.E.": "process_var", "estimation S.E.": "estimation_var"}
_MOST_NAMED = 3


def print_reserves(rows: Rows, every_model: bool) -> None:
    rows = named_by_key(rows)
    by_model = [list(each) for _, each in groupby(rows, lambda x: (x["dataset"], x["model"]))]
    detailed = [each for each in by_model if len(each) > 1]
    for each in detailed if every_model else detailed[:1]:
        print_text(f"{each[0]['dataset']}: {each[0]['model']} by origin")
        _print_reserve_table(each, ["origin"])
        print()
    totals = [row for row in rows if row["origin"] == TOTAL]
    several = len({row["dataset"] for row in rows}) > 1
    if not several:
        print_text(f"{rows[0]['dataset']}: all origins")
    keys = ["dataset", "model"] if several else ["model"]
    teaching = [row for row in totals if _is_for_teaching(row["model"])]
    if usable := [row for row in totals if not _is_for_teaching(row["model"])]:
        _print_reserve_table(usable, keys)
    if teaching:
        print("\nThe paper's teaching models, whose error bars should not be used")
        _print_reserve_table(teaching, keys, in_full=False)
    print_messages(totals, several)


def tell_thresholds(table: pa.Table, form: str) -> None:
    rows = [row for row in table.to_pylist() if row["origin"] == TOTAL]
    several = len({row["dataset"] for row in rows}) > 1
    with beside_results(form):
        for row in rows:
            if verdict := threshold_verdict(json.loads(row["details"])):
                print()
                print_text(f"{row['dataset']}: {verdict}" if several else verdict)


def print_checks(rows: Rows) -> None:
    lines = [
        [
            row["model"],
            amount(row["reserve"]),
            amount(_root(row["msep"])),
            MISSING if row["difference"] is None else f"{row['difference']:.0e}",
            row["verdict"],
        ]
        for row in rows
    ]
    print_table(["model", "reserve", "√MSEP", "difference", "reference"], lines, left=(0, 4))
    for row in rows:
        if row["message"]:
            print_text(f"{row['model']}: {row['message']}", hanging="  ")


def named_by_key(rows: Rows) -> Rows:
    """With --by, the file's name would only fill every line."""
    return [row | {"dataset": row["dataset"].partition("/")[2] or row["dataset"]} for row in rows]


def _is_for_teaching(model: str) -> bool:
    family = model.partition(":")[0]
    return family in BUILT_IN and Catalogue().family(family).teaching


def _print_reserve_table(rows: Rows, keys: list[str], in_full: bool = True) -> None:
    money = money_format(rows)
    percentiles = {f"{x[1:].replace('_', '.')}%": x for x in rows[0] if re.fullmatch(r"q\d.*", x)}
    amounts = {"95% from": "lower95", "to": "upper95"} if in_full and "model" in keys else {}
    errors = _ERRORS if in_full and any(row["process_var"] is not None for row in rows) else {}
    lines = [
        [
            *(row[key] for key in keys),
            money(row["latest"]),
            percent(row["developed"]),
            *(money(row[name]) for name in ("ultimate", "reserve", "rmsep")),
            percent(row["cv"]),
            *(money(_root(row[name])) for name in errors.values()),
            *(money(row[name]) for name in (amounts | percentiles).values()),
        ]
        for row in rows
    ]
    header = [*keys, *_HEADER, *errors, *amounts, *percentiles]
    together = len(header) - len(keys) - len(_HEADER)
    print_table(header, lines, range(len(keys)), len(keys), together)


def money_format(rows: Rows) -> Money:
    """The same decimals throughout a table: none, unless its amounts are small."""
    largest = max((abs(row["reserve"] or 0) for row in rows), default=0)
    decimals = min(6, max(0, 4 - math.floor(math.log10(largest)))) if largest else 0
    return lambda value: MISSING if value is None else f"{round(value, decimals) + 0:,.{decimals}f}"


def _root(variance: float | None) -> float | None:
    return None if variance is None else math.sqrt(max(variance, 0.0))


def print_messages(rows: Rows, several: bool) -> None:
    """Every failure's reason, and the notes, which many datasets would bury them under."""
    alike: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    for row in rows:
        if row["message"]:
            alike[row["status"], row["message"]].append(row)
    notes = [key for key in alike if key[0] == "ok"]
    hidden = notes if len(notes) > 10 else []
    if alike:
        print()
    for (status, message), group in alike.items():
        if (status, message) not in hidden:
            who = ", ".join(dict.fromkeys(row["model"] for row in group))
            if several:
                names = dict.fromkeys(row["dataset"] for row in group)
                who += f" on {first_few(names, _MOST_NAMED)}"
            print_text(f"{who}{' failed' if status == 'failed' else ''}: {message}", hanging="  ")
    if hidden:
        count = counted(sum(len(alike[key]) for key in hidden), "row")
        print_text(f"{count} carry a note; see `message` with --format csv.")
