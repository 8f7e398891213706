"""Backtests pooled in other ways than by date, through the one view that does the pooling."""

from typing import NamedTuple

from reservesweep.analysis.answers import Row
from reservesweep.store.reader import Reader


class Grouping(NamedTuple):
    """`expression` gives each row of `backtest_scores` its part, as text that sorts."""

    name: str
    expression: str


WHOLE = Grouping("", "NULL::VARCHAR")
BY_DATE = Grouping("valuation", "valuation")
# By what had been paid, which was known at the time. Splitting by the outcome would favour models
# that are too high for the large, and too low for the small.
BY_SIZE = Grouping(
    "size",
    """['1 small', '2 medium', '3 large'][least(3, 1 + floor(3 * percent_rank() OVER (
        PARTITION BY study, valuation, model ORDER BY paid
    )))::INTEGER]""",
)


def by_key(name: str, place: int) -> Grouping:
    return Grouping(name, f'"key" ->> {place}')


def pooled(reader: Reader, split: Grouping) -> list[Row]:
    """Rows of `backtests`, with each one's `part` in place of its valuation."""
    regrouped = f"SELECT * REPLACE ({split.expression} AS valuation) FROM original"
    with reader.altered("backtest_scores", regrouped):
        rows = reader.rows("FROM backtests")
    for row in rows:
        part = row.pop("valuation")
        row["part"] = part.partition(" ")[2] if split is BY_SIZE else part
    return rows


def pooled_tables(reader: Reader, split: Grouping | None = None) -> dict[str, list[Row]]:
    """By their splits' names: all together, by date if there are several, and as asked."""
    tables = {each.name: pooled(reader, each) for each in (WHOLE, BY_DATE)}
    if len({row["part"] for row in tables[BY_DATE.name]}) < 2:
        del tables[BY_DATE.name]
    return tables | ({} if split is None else {split.name: pooled(reader, split)})
