"""The tables of the answers over all worlds, which the terminal and the page both show."""

import math
from collections.abc import Callable, Sequence

from reservesweep.analysis.answers import Row
from reservesweep.analysis.display.blocks import Column, Table, numbers, words
from reservesweep.analysis.numbers import MISSING, percent, rounded
from reservesweep.analysis.surfaces.overview import MEASURES, Overview
from reservesweep.analysis.surfaces.space import written
from reservesweep.analysis.tables import MODEL, count

BOUNDARY_KEY = "Within the band, the two errors cannot be told apart."
_STATUSES = {"none_in_range": "none", "several": "several", "unresolved": "unclear"}
SENSITIVITY_KEY = (
    "Alone is the share of the variance over the worlds that a parameter explains by itself. "
    "Total adds its interactions, so totals can sum to more than 100%. 95% intervals stand in "
    "brackets."
)
LAYERS_KEY = (
    "Each layer has the best combination of the stored models that use no more data, with one set "
    "of weights for all worlds, measured on replicates that did not set them. Error is the real "
    "√MSEP over the mean outcome, as a geometric mean over the worlds, and gain is the share by "
    "which it falls. 95% intervals stand in brackets."
)


def overall_key(overview: Overview) -> str:
    return (
        f"{_error_defined(overview)}, and regret is a model's error over the lowest in the same "
        "world; both are geometric means over the worlds. 95% intervals stand in brackets."
    )


def surface_key(overview: Overview) -> str:
    return (
        f"{_error_defined(overview)}. = marks the best there, and the models that cannot be told "
        "from it."
    )


def overall(caption: str, rows: Sequence[Row], sql: str | None = None) -> Table:
    """Rows of `overall`. A count appears where it has something to say."""
    columns = [
        MODEL,
        _with_interval("error", "relative_error", _in_percent(1), "%"),
        _with_interval("regret", "regret", "{:,.2f}".format),
        _with_interval("best in", "best_share", _in_percent(0), "%"),
        numbers("worst", "{:,.1f}".format, "worst_regret"),
    ]
    if any(row["coverage95"] is not None for row in rows):
        columns.append(numbers("coverage", percent, "coverage95"))
    if len({row["worlds"] for row in rows}) > 1:
        columns.append(count("worlds"))
    if any(row["failed"] for row in rows):
        columns.append(count("failed"))
    return Table(caption, columns, rows, sql=sql)


def layers(caption: str, rows: Sequence[Row]) -> Table:
    """Rows of `Layers`."""

    def gain(row: Row) -> str:
        if row["over"] is None:
            return MISSING
        ends = (round(100 * row[x], 1) + 0 for x in ("gain", "gain_low", "gain_high"))
        return "{:.1f}% ({:.1f} to {:.1f})".format(*ends).replace("-", "−")

    columns = [
        words("layer"),
        _with_interval("error", "relative_error", _in_percent(1), "%"),
        Column("gain", gain),
        words("over"),
    ]
    return Table(caption, columns, rows)


def best_combinations(rows: Sequence[Row]) -> Table:
    """Rows of `Layers`."""
    return Table("Each layer's best combination", [words("layer"), words("model")], rows)


def sensitivity(rows: Sequence[Row], sql: str | None = None) -> Table:
    """Rows of `sensitivity`, for one model or one pair."""
    first = rows[0]
    measure = MEASURES[first["measure"]]
    caption = f"What moves {first['model']}'s {measure}"
    if first["against"]:
        caption += f" against {first['against']}'s"
    if first["spread"]:
        caption += f", which varies by a factor of about {math.exp(first['spread']):,.2f} (1 S.D.)"
    columns = [
        words("parameter"),
        _with_interval("alone", "share", _in_percent(0), "%"),
        _with_interval("total", "total", _in_percent(0), "%"),
    ]
    return Table(caption, columns, rows, sql=sql)


def surface(caption: str, rows: Sequence[Row], sql: str | None = None) -> Table:
    """Rows of `surface`, in one world."""

    def error(row: Row) -> str:
        return "no result" if row["relative_error"] is None else percent(row["relative_error"])

    def interval(row: Row) -> str:
        return MISSING if row["low"] is None else f"{percent(row['low'])} to {percent(row['high'])}"

    columns = [
        Column("best", lambda row: "=" if row["tied_with_best"] else ""),
        MODEL,
        Column("error", error),
        Column("95% interval", interval),
    ]
    return Table(caption, columns, rows, keys=2, sql=sql)


def boundary(rows: Sequence[Row]) -> Table:
    """Rows of `boundaries`, for one pair of models at some values of one other parameter."""
    first = rows[0]
    across = next(k for k, x in first["params"].items() if x != rows[-1]["params"][k])
    along = written(first["along"])

    def crossover(row: Row) -> str:
        return _in_band(row, "value") if row["status"] == "found" else _STATUSES[row["status"]]

    def band(row: Row) -> str:
        if row["value_low"] is None:
            return MISSING
        return f"{_in_band(row, 'value_low')} to {_in_band(row, 'value_high')}"

    def better(row: Row) -> str:
        where = {"found": " above", "none_in_range": " throughout", "unresolved": " elsewhere"}
        is_known = row["better_above"] and row["status"] in where
        return row["better_above"] + where[row["status"]] if is_known else MISSING

    columns = [
        Column(written(across), lambda row: written(row["params"][across]), keeps_case=True),
        Column(along, crossover, keeps_case=True),
        Column("95% band", band),
        Column("better", better, "words"),
    ]
    measure = MEASURES[first["measure"]]
    caption = f"The {along} at which {first['micro']} and {first['macro']} have the same {measure}"
    return Table(caption, columns, rows)


def _in_band(row: Row, field: str) -> str:
    return rounded(row[field], (row["value_high"] - row["value_low"]) / 4)


def _error_defined(overview: Overview) -> str:
    error = {"realised": "real √MSEP", "claimed": "claimed √MSEP", "crps": "CRPS"}[overview.measure]
    scale = "outcome" if overview.family.has_future else "reserve"
    return f"Error is the {error} over the mean {scale}"


def _with_interval(name: str, field: str, write: Callable[[float], str], unit: str = "") -> Column:
    def cell(row: Row) -> str:
        value, low, high = (row[field + end] for end in ("", "_low", "_high"))
        if None in (value, low, high):
            return MISSING
        return f"{write(value)}{unit} ({write(low)}–{write(high)})"

    return Column(name, cell)


def _in_percent(decimals: int) -> Callable[[float], str]:
    return lambda share: f"{100 * share:,.{decimals}f}"
