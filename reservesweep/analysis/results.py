"""The stored results as tables."""

from collections import Counter, defaultdict
from collections.abc import Collection, Container, Sequence
from contextlib import suppress

import pyarrow as pa

from reservesweep.analysis.answers import Row
from reservesweep.analysis.assessment.findings import Findings
from reservesweep.analysis.queries import query_named
from reservesweep.errors import InputError, unknown
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.models.combination import combination_name, weights_of
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader

ALL = "all"
BACKTEST = "actual"
"""The simulator of backtests."""
MOST_PAIRS = 20
"""Pairs grow with the square of the models. Past this, only those asked for are worked out."""
_PAPERS_PAIR = {"micro": "D", "macro": "B"}


def summary(reader: Reader) -> pa.Table:
    return reader.table("FROM summary")


def unstable_rows(summary: pa.Table) -> list[Row]:
    rows: list[Row] = summary.filter(summary["unstable"]).to_pylist()
    return rows


def status(reader: Reader) -> pa.Table:
    """One row per study."""
    return reader.table(stored_query("status"))


def count_pending(reader: Reader) -> int:
    return sum(row["pending"] for row in reader.rows("SELECT pending FROM progress"))


def leaderboard(reader: Reader, by: str) -> pa.Table:
    """Rows of `leaderboard`. By `crps`, that measure's rank and ties stand in for the error's."""
    return reader.table(query_named("leaderboard_by_crps") if by == "crps" else "FROM leaderboard")


def assessments(reader: Reader) -> dict[str, list[Findings]]:
    """Each study's finished ones, the latest first."""
    found: dict[str, list[Findings]] = {}
    for row in reader.rows(stored_query("assessment_findings")):
        found.setdefault(row["study"], []).append(Findings.from_json(row["findings"]))
    return found


def failures(reader: Reader) -> pa.Table:
    """Each model's failures, counted by their message, commonest first."""
    return reader.table(query_named("failures"))


def crossovers(
    reader: Reader, micro: Sequence[str] = (), macro: Sequence[str] = (), measure: str | None = None
) -> pa.Table:
    """Rows of `crossovers`. Any stored model may stand on either side.

    A side left empty is the paper's model (D, or B) in each study that has it, and otherwise every
    model of its level, as is a side given as "all".
    """
    stored = reader.rows(stored_query("model_levels"))
    micro, macro = stored_sides(micro, macro, dict.fromkeys(row["model"] for row in stored))
    named = {*micro, *macro}
    studies: dict[str, list[Row]] = defaultdict(list)
    for row in stored:
        studies[row["study"]].append(row)
    wanted = [
        {"study": study, "model": model, "side": side}
        for study, models in studies.items()
        for side, chosen in (("micro", micro), ("macro", macro))
        for model in _side(side, chosen, [x for x in models if x["model"] not in named])
    ]
    if not wanted:
        return reader.table("FROM crossovers")
    with reader.with_levels({row["model"]: row["side"] for row in wanted}):
        query = query_named("chosen_crossovers")
        return reader.table(query, wanted=pa.Table.from_pylist(wanted), measure=measure)


def stored_sides(
    micro: Sequence[str], macro: Sequence[str], stored: Collection[str]
) -> tuple[list[str], list[str]]:
    """The models that the user set against each other, by their stored names."""
    micro = as_stored(micro, stored)
    macro = as_stored(macro, stored)
    for name in (*micro, *macro):
        if name != ALL and name not in stored:
            raise unknown("stored model", name, stored)
    if both := (set(micro) & set(macro)) - {ALL}:
        raise InputError(f"model {min(both)} cannot be compared with itself")
    return micro, macro


def every_crossover(reader: Reader) -> pa.Table:
    """Of every micro with every macro model. A backtest has one size, and so none."""
    return reader.table("FROM crossovers WHERE simulator <> $backtest", backtest=BACKTEST)


def count_pairs(reader: Reader) -> int:
    """How many pairs of a micro and a macro model the view `crossovers` would go through."""
    counts = Counter((x["study"], x["level"]) for x in reader.rows(stored_query("model_levels")))
    return sum(
        n * counts[study, "macro"] for (study, level), n in counts.items() if level == "micro"
    )


def as_stored(names: Sequence[str], stored: Container[str]) -> list[str]:
    """Options may be typed with steps, and in any order and spelling, but are stored in one."""

    def spelled(name: str) -> list[str]:
        if name not in stored and name not in (weights := weights_of(name)):
            return [combination_name({spelled(each)[0]: x for each, x in weights.items()})]
        if name not in stored:
            with suppress(InputError):
                return [model.name for model in Catalogue().models([name])]
        return [name]

    return [each for name in names for each in spelled(name)]


def _side(level: str, chosen: Sequence[str], unnamed: Sequence[Row]) -> list[str]:
    others = [row["model"] for row in unnamed if row["level"] == level]
    if not chosen:
        return [_PAPERS_PAIR[level]] if _PAPERS_PAIR[level] in others else others
    return [model for name in chosen for model in (others if name == ALL else [name])]


def has_outcomes(reader: Reader) -> bool:
    return bool(reader.rows("SELECT 1 FROM estimates WHERE outcome IS NOT NULL LIMIT 1"))
