"""What `fit`, `backtest` and `replay --check` show."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby

import pyarrow as pa
import pyarrow.compute as pc

from reservesweep.analysis import tables
from reservesweep.analysis.answers import Row, Rows, threshold_verdict
from reservesweep.analysis.display.blocks import (
    Block,
    Column,
    Gap,
    Hint,
    Table,
    Text,
    caveat,
    numbers,
    words,
)
from reservesweep.analysis.numbers import MISSING, amount
from reservesweep.analysis.reserves import (
    TEACHING,
    TOTAL,
    interval,
    is_for_teaching,
    key_to_marks,
    money_format,
    reserve_table,
    root,
    sums_by_model,
)
from reservesweep.commands.output.answer import Answer
from reservesweep.notes import counted, first_few
from reservesweep.reserving.models.stochastic.simulation import RUNAWAY

_MOST_NAMED = 3
_MOST_NOTES = 10
_MOST_ESTIMATES = 120


def of_fit(
    table: pa.Table, caveats: Sequence[str], every_model: bool, advice: str | None = None
) -> Answer:
    """Where the table has rows by origin, people see the first model's, or `every_model`'s."""
    totals = table.filter(pc.field("origin") == TOTAL).select(["dataset", "details"]).to_pylist()
    describe = partial(_reserves, caveats=caveats, every_model=every_model)
    after = list(_thresholds(totals))
    if advice:
        after += [Gap(), Hint(advice)]
    return Answer(table, caveats, describe=describe, after=after)


def missing_tails(rows: Rows) -> list[str]:
    """A caveat for the fitted totals that lack a tail, if development has not ended."""
    short = [row for row in rows if "missing_tail" in row and row["origin"] == TOTAL]
    if not short:
        return []
    first = short[0]
    method = first["tail_method"]
    datasets = len({row["dataset"] for row in rows})
    if datasets > 1:
        lacking = len({row["dataset"] for row in short})
        what = f"in {lacking:,} of the {datasets:,} datasets, whose missing tails are estimated"
        what += " beside their reserves"
    else:
        evidence = "the case reserves" if method == "cases" else "a curve through the factors"
        size = money_format([first])(first["missing_tail"])
        what = f"(by {evidence}, the reserve of {first['model']} lacks about {size})"
    sentence = f"Development has not ended by the last lag {what}."
    for name in filter(None, (row.get("model_with_tail") for row in short)):
        return [f"{sentence} The option tail adds what is paid later, as in {name}."]
    return [sentence]


def short_tails(rows: Rows) -> list[str]:
    """A caveat for the totals whose curve gives under half the tail that case reserves show."""
    totals = [row for row in rows if row["origin"] == TOTAL and row.get("tail_by_cases")]
    short = [row for row in totals if row["tail_by_cases"] > 2 * max(row["tail"] or 0, 0)]
    if not short:
        return []
    first = short[0]
    money = money_format([first])
    others = f" The same holds of {counted(len(short) - 1, 'other reserve')}." * (len(short) > 1)
    return [
        f"In {first['dataset']}, {first['model']} takes a tail of {money(first['tail'])} from a "
        f"curve through the factors, but the case reserves show {money(first['tail_by_cases'])}, "
        f"which {first['model_with_tail']} takes.{others}"
    ]


def of_backtest(table: pa.Table, pooled: Mapping[str, Rows], caveats: Sequence[str]) -> Answer:
    """The pooled figures first, which are by their splits' names, and then each estimate."""
    return Answer(table, caveats, describe=_estimates, before=list(_pooled(pooled)))


def of_checks(table: pa.Table) -> Answer:
    differs = "differs" in table["verdict"].to_pylist()
    error = "a refit does not agree with the stored result" if differs else None
    return Answer(table, describe=_checks, error=error)


def _reserves(table: pa.Table, caveats: Sequence[str], every_model: bool) -> Iterator[Block]:
    rows = named_by_key(table.to_pylist())
    by_model = [list(each) for _, each in groupby(rows, lambda x: (x["dataset"], x["model"]))]
    detailed = [each for each in by_model if len(each) > 1]
    shown = detailed if every_model else detailed[:1]
    for each in shown:
        caption = f"{each[0]['dataset']}: {each[0]['model']} by origin"
        yield reserve_table(caption, each, ["origin"])
        yield Gap()
    totals = [row for row in rows if row["origin"] == TOTAL]
    several = len({row["dataset"] for row in rows}) > 1
    keys = ["dataset", "model"] if several else ["model"]
    caption = "" if several else f"{rows[0]['dataset']}: all origins"
    if usable := [row for row in totals if not is_for_teaching(row["model"])]:
        yield reserve_table(caption, usable, keys)
    elif caption:
        yield Text(caption)
    if several and usable:
        yield Gap()
        yield sums_by_model(usable)
    yield from key_to_marks([*totals, *(row for each in shown for row in each)])
    yield from map(caveat, caveats)
    if teaching := [row for row in totals if is_for_teaching(row["model"])]:
        yield Gap()
        yield reserve_table(TEACHING, teaching, keys, in_full=False)
    yield from _messages(totals, several)


def _thresholds(totals: Rows) -> Iterator[Block]:
    several = len({row["dataset"] for row in totals}) > 1
    for row in totals:
        if verdict := threshold_verdict(json.loads(row["details"])):
            yield Gap()
            yield Text(f"{row['dataset']}: {verdict}" if several else verdict)


def _pooled(by_split: Mapping[str, Rows]) -> Iterator[Block]:
    if not any(row["datasets"] > 1 for row in by_split[""]):
        return
    for name, rows in by_split.items():
        keys = [words(name, "part")] if name else []
        yield tables.pooled(f"Pooled, by {name}" if name else "Pooled", rows, *keys)
        yield Gap()
    yield Text(tables.POOLED_KEY)
    if any(row["histories"] < row["intervals"] for row in by_split[""]):
        yield Text("The dates of one history are not independent; the ± allows for that.")
    yield Gap()


def _estimates(table: pa.Table) -> Iterator[Block]:
    rows = named_by_key(table.to_pylist())
    by_origin = any(row["origin"] != TOTAL for row in rows)
    keys = ["dataset", "valuation", "model", "origin"][: 3 + by_origin]
    if len({row["valuation"] for row in rows}) == 1:
        keys.remove("valuation")
    money = money_format(rows)
    columns = [
        *map(words, keys),
        Column("reserve", lambda row: money(row["reserve"]) + "*" * _is_runaway(row)),
        Column("S.E.", lambda row: "*" if _is_runaway(row) else money(row["rmsep"])),
        *(interval(money) if any(map(_is_runaway, rows)) else []),
        numbers("outcome", money),
        Column("covered", _covered),
        numbers("PIT", tables.two_decimals, "pit"),
    ]
    if len(rows) > _MOST_ESTIMATES and not by_origin:
        yield Hint(f"To list all {len(rows):,} estimates, add --format csv.")
    else:
        yield Table("", columns, rows, keys=len(keys))
    yield from _messages(rows, several=True)


def _is_runaway(row: Row) -> bool:
    """A stored row has no median to show instead. Its note explains the mark."""
    return RUNAWAY in (row["message"] or "")


def _covered(row: Row) -> str:
    if None in (row["lower95"], row["upper95"], row["outcome"]):
        return MISSING
    return "yes" if row["lower95"] <= row["outcome"] <= row["upper95"] else "no"


def _checks(table: pa.Table) -> Iterator[Block]:
    rows = table.to_pylist()
    columns = [
        tables.MODEL,
        numbers("reserve", amount),
        numbers("√MSEP", lambda msep: amount(root(msep)), "msep"),
        numbers("difference", lambda x: MISSING if x is None else f"{x:.0e}"),
        words("check", "verdict"),
    ]
    yield Table("", columns, rows)
    for message in filter(None, dict.fromkeys(row["message"] for row in rows)):
        models = ", ".join(row["model"] for row in rows if row["message"] == message)
        yield Text(f"{models}: {message}", "hanging")


def _messages(rows: Rows, several: bool) -> Iterator[Block]:
    """Every failure's reason, and the notes, which many datasets would bury them under."""
    alike: dict[tuple[str, str], Rows] = defaultdict(list)
    for row in rows:
        if row["message"]:
            alike[row["status"], row["message"]].append(row)
    notes = [key for key in alike if key[0] == "ok"]
    hidden = notes if len(notes) > _MOST_NOTES else []
    if alike:
        yield Gap()
    for (status, message), group in alike.items():
        if (status, message) not in hidden:
            who = ", ".join(dict.fromkeys(row["model"] for row in group))
            if several:
                names = dict.fromkeys(row["dataset"] for row in group)
                who += f" on {first_few(names, _MOST_NAMED)}"
            yield Text(f"{who}{' failed' if status == 'failed' else ''}: {message}", "hanging")
    if hidden:
        count = counted(sum(len(alike[key]) for key in hidden), "row")
        yield Text(f"{count} carry a note; see `message` with --format csv.")


def named_by_key(rows: Rows) -> Rows:
    """With --by, the file's name would only fill every line."""
    return [row | {"dataset": row["dataset"].partition("/")[2] or row["dataset"]} for row in rows]
