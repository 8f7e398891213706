"""The tables that the terminal and the page both show."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from reservesweep.analysis import answers
from reservesweep.analysis.answers import Row
from reservesweep.analysis.display.blocks import Column, Table, numbers, words
from reservesweep.analysis.numbers import MISSING, amount, percent, rounded, with_error

UNSTABLE = "unstable"
MEDIAN_MARK = "* The mean is unstable, so this is the median."
LEADERBOARD_KEY = (
    "Error is the real √MSEP over the mean outcome, on the replicates that all models share. "
    "= marks the best, and the models that paired tests find as good. ? marks those that are too "
    "noisy to tell. Lower CRPS is better."
)
POOLED_KEY = (
    "Below and above count outcomes outside the 95% interval; KS is 0 for an honest distribution. "
    "Trivial cases, with nothing predicted and nothing paid, are left out. The median error is a "
    "share of the outcome. It and the CRPS, which is 1 for the average model, are on the datasets "
    "that all models share."
)

MODEL = words("model")
THETA = numbers("θ", "{:,.8g}".format, "theta")
PAYMENTS = numbers("payments", lambda payments: f"{payments:,.0f}" if payments else MISSING)


def count(name: str) -> Column:
    return numbers(name, "{:,}".format)


def two_decimals(value: float | None) -> str:
    return MISSING if value is None else f"{value:.2f}"


def mean_reserve(row: Row) -> str:
    return _mean_or_median(row, "mean_reserve", "median_reserve")


def claimed_error(row: Row) -> str:
    return _mean_or_median(row, "rmsep", "median_rmsep")


def by_size(
    caption: str,
    rows: Sequence[Row],
    models: Iterable[str],
    cell: Callable[[Any], str],
    *,
    is_wide: bool = False,
) -> Table:
    """Rows of `summary` on one curve, with a line for each θ and a column for each model."""
    sizes: dict[float, dict[str, Any]] = {}
    for row in rows:
        size = sizes.setdefault(row["theta"], {**row, "models": {}})
        size["models"][row["model"]] = row
        size["replicates"] = max(size["replicates"], row["replicates"])

    def model_cell(row: Row | None) -> str:
        if row is None:
            return MISSING if is_wide else ""
        return "failed" if is_wide and row["failed"] == row["replicates"] else cell(row)

    def column(model: str) -> Column:
        return Column(model, lambda size: model_cell(size["models"].get(model)), keeps_case=True)

    columns = [THETA, PAYMENTS, *[count("replicates")] * is_wide, *map(column, models)]
    return Table(caption, columns, list(sizes.values()), keys=2)


def real_errors(caption: str, rows: Sequence[Row], *, is_wide: bool = False) -> Table:
    """Rows of `summary`. The last two columns appear where they have something to say."""
    claimed = Column("claimed √MSEP", claimed_error)
    columns = [
        *([THETA, PAYMENTS, MODEL, claimed] if is_wide else [THETA, MODEL]),
        _if_stable("bias", with_error if is_wide else rounded, "bias"),
        _if_stable("real √MSEP", rounded, "realised_rmsep"),
        _if_stable("calibration", with_error, "calibration"),
        Column("95% coverage", lambda row: percent(row["coverage95"], row["coverage95_mcse"])),
        _if_stable("CRPS", rounded, "crps"),
    ]
    if any(0 < row["intervals"] < row["replicates"] for row in rows):
        columns.append(Column("intervals", "{0[intervals]:,} of {0[replicates]:,}".format))
    if any(row["unstable"] for row in rows):
        columns.append(numbers("median error", percent, "median_error"))
    return Table(caption, columns, rows, keys=columns.index(MODEL) + 1)


def leaderboard(caption: str, rows: Sequence[Row], *keys: Column) -> Table:
    """Rows of `leaderboard`, behind any `keys` that tell their scenarios apart."""
    columns = [
        *keys,
        Column("rank", _rank),
        MODEL,
        words("uses"),
        Column("error", _relative_error),
        Column("CRPS", _crps),
        numbers("coverage", percent, "coverage95"),
        count("replicates"),
    ]
    if any(row["failed"] for row in rows):
        columns.append(count("failed"))
    return Table(caption, columns, rows, keys=len(keys) + 2)


def pooled(caption: str, rows: Sequence[Row], *keys: Column) -> Table:
    """Rows of `backtests`. A count appears where it has something to say."""
    counts = ["datasets", *(x for x in ("failed", "trivial") if any(row[x] for row in rows))]
    counts += [x for x in ("intervals", "shared") if any(row[x] < row["datasets"] for row in rows)]
    scores = [
        Column("95% coverage", lambda row: percent(row["coverage95"], row["coverage95_se"])),
        numbers("below", percent),
        numbers("above", percent),
        numbers("KS", two_decimals, "ks"),
        numbers("median error", percent, "shared_median_error"),
        numbers("CRPS", two_decimals, "relative_crps"),
    ]
    columns = [*keys, MODEL, *map(count, counts), *scores]
    return Table(caption, columns, rows, keys=len(keys) + 1, together=len(scores))


def crossover_estimate(row: Row) -> str:
    """For a row of `crossovers`: its payments, or the reason that it has none."""
    return answers.payments_interval(row)[0] if row["status"] == "found" else row["status"]


def crossover_interval(row: Row) -> str:
    return " to ".join(answers.payments_interval(row)[1:]) if row["status"] == "found" else MISSING


def _mean_or_median(row: Row, mean: str, median: str) -> str:
    if row["unstable"] and row[median] is not None:
        return f"{amount(row[median])}*"
    return rounded(row[mean], row[f"{mean}_mcse"])


def _if_stable(name: str, write: Callable[[float, float], str], field: str) -> Column:
    def cell(row: Row) -> str:
        is_unstable = row["unstable"] and row[field] is not None
        return UNSTABLE if is_unstable else write(row[field], row[f"{field}_mcse"])

    return Column(name, cell)


def _rank(row: Row) -> str:
    if row["rank"] is None:
        return MISSING
    mark = "? " if row["too_noisy"] else "= " if row["tied_with_best"] else ""
    return f"{mark}{row['rank']}"


def _relative_error(row: Row) -> str:
    if row["unstable"]:
        return UNSTABLE
    return percent(row["relative_error"], row["relative_error_mcse"])


def _crps(row: Row) -> str:
    return UNSTABLE if row["crps_unstable"] else rounded(row["crps"], row["crps_mcse"])
