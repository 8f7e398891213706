"""Backtests, for people: the pooled figures first, and then each estimate."""

import pyarrow as pa

from reservesweep.analysis.numbers import MISSING
from reservesweep.cli.printing import Rows, print_blocks, print_table, print_text
from reservesweep.cli.reserve_tables import money_format, named_by_key, print_messages
from reservesweep.commands.output.reserves import of_backtest
from reservesweep.commands.reserve_rows import TOTAL

_MOST_LINES = 120


def print_pooled(by_split: dict[str, Rows]) -> None:
    print_blocks(of_backtest(pa.table({}), by_split, []).before)


def print_estimates(rows: Rows) -> None:
    rows = named_by_key(rows)
    by_origin = any(row["origin"] != TOTAL for row in rows)
    keys = ["dataset", "valuation", "model", "origin"][: 3 + by_origin]
    if len({row["valuation"] for row in rows}) == 1:
        keys.remove("valuation")
    money = money_format(rows)
    lines = [
        [
            *(row[key] or MISSING for key in keys),
            *(money(row[name]) for name in ("reserve", "rmsep", "outcome")),
            _verdict(row),
            MISSING if row["pit"] is None else f"{row['pit']:.2f}",
        ]
        for row in rows
    ]
    if len(lines) > _MOST_LINES and not by_origin:
        print_text(f"To list all {len(lines):,} estimates, add --format csv.")
    else:
        header = [*keys, "reserve", "S.E.", "outcome", "covered", "PIT"]
        print_table(header, lines, range(len(keys)), len(keys))
    print_messages(rows, several=True)


def _verdict(row: dict[str, float | None]) -> str:
    lower, upper, outcome = row["lower95"], row["upper95"], row["outcome"]
    if lower is None or upper is None or outcome is None:
        return MISSING
    return "yes" if lower <= outcome <= upper else "no"
