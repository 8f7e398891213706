"""What the report reads. Names go into the SQL as literals, so that it runs just as it is shown."""

import json
from collections import defaultdict
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from string import Template
from typing import Any, NamedTuple

from reservesweep.analysis import along, answers, results
from reservesweep.analysis.answers import Row
from reservesweep.analysis.figures.style import Palette
from reservesweep.analysis.surfaces.observations import Family, families
from reservesweep.analysis.surfaces.stored import fresh_studies
from reservesweep.errors import InputError
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader
from reservesweep.store.sql import literal, load

AND = "\n    AND "

# A grid of no more curves than this, each with as many sizes, also gets its crossovers along θ.
_MOST_CURVES_OF_A_GRID = 12
_FEWEST_SIZES = 3


class QueryResult(NamedTuple):
    sql: str
    rows: list[Row]


class MainPair(NamedTuple):
    """The comparison that a study's report leads with."""

    micro: str
    macro: str
    measure: str

    def is_between(self, crossover: Row) -> bool:
        return (crossover["micro"], crossover["macro"]) == (self.micro, self.macro)


@dataclass(frozen=True)
class ShownCurve:
    """`scope` is the SQL condition that picks its rows out of `summary` or `estimates`."""

    key: answers.CurveKey
    title_parts: list[str]
    sizes: int
    scope: str

    @property
    def title(self) -> str:
        return ", ".join(self.title_parts)


@dataclass(frozen=True)
class Study:
    """`searched` are crossovers that the view lacks, as `find` also compares two micro models."""

    name: str
    scope: str
    models: list[str]
    contest: MainPair | None
    curves: list[ShownCurve]
    listed: QueryResult
    searched: list[Row]
    backtest: QueryResult
    families: list[Family]

    @property
    def swept(self) -> list[Family]:
        """Those that vary more than the size."""
        return [family for family in self.families if not family.is_over_size_alone]

    @property
    def has_one_size(self) -> bool:
        return bool(self.curves) and all(curve.sizes == 1 for curve in self.curves)

    def crossovers(self, curve: ShownCurve | None = None) -> list[Row]:
        """In the order of the curves, and on each curve the contest first."""
        places = {each.key: i for i, each in enumerate([curve] if curve else self.curves)}
        rows = [x for x in [*self.searched, *self.listed.rows] if answers.curve_key(x) in places]

        def order(row: Row) -> tuple[int, bool, bool]:
            leads = self.contest is not None and self.contest.is_between(row)
            return places[answers.curve_key(row)], not leads, row["status"] != "found"

        return sorted(rows, key=order)

    def in_order(self, rows: Iterable[Row]) -> list[Row]:
        """By θ, and then as the user named the models."""
        places = {model: i for i, model in enumerate(self.models)}
        return sorted(rows, key=lambda x: (x.get("theta", 0), places.get(x["model"], len(places))))


class Source:
    def __init__(self, reader: Reader, only: str | None) -> None:
        self.reader = reader
        self.scope = "study IS NOT NULL" if only is None else f"study = {literal(only)}"
        self.models = self.run("models", scope=self.scope)
        self.study_names = list(dict.fromkeys(row["study"] for row in self.models.rows))
        self.palette = Palette({row["model"]: row["level"] for row in self.models.rows})
        self._searches = reader.rows(stored_query("searched_pairs"))
        self._searched: list[Row] = []

    @cached_property
    def answered_studies(self) -> set[str]:
        """Those whose answers over all worlds are in the views."""
        return fresh_studies(self.reader)

    def studies(self, most: int) -> list[Study]:
        """The first few. From now on, the views along θ hold only the curves that these show."""
        names = self.study_names[:most]
        shown = [family for family in families(self.reader) if family.study in names]
        with_curves = {(x.study, x.simulator) for x in shown if _has_long_curves(x)}
        wide = {(x.study, x.simulator) for x in shown} - with_curves
        with self.reader.with_scenarios_of(names, without=wide):
            self._remember_views()
        return [self._study(name, [x for x in shown if x.study == name]) for name in names]

    def _remember_views(self) -> None:
        """Work out, once, what the sections on the curves go on to ask for."""
        self._searched = list(self._unlisted_crossovers())
        for view in "summary", "leaderboard", "backtest_scores":
            self.reader.remember(view)
        levels = {row["model"]: row["level"] for row in self.models.rows}
        if results.count_pairs(self.reader) > results.MOST_PAIRS:
            contests = (self._contest(name, self.models_of(name)) for name in self.study_names)
            to_beat = {contest.macro for contest in contests if contest}
            levels = {x: level for x, level in levels.items() if level == "micro" or x in to_beat}
        with self.reader.with_levels(levels) if levels else nullcontext():
            self.reader.remember("crossovers")

    def run(self, name: str, **parts: object) -> QueryResult:
        """One of those in `queries.sql`, with these pieces of SQL put in."""
        sql = Template(_queries()[name]).substitute(parts).strip()
        return QueryResult(sql, self.reader.rows(sql))

    def _study(self, name: str, its_families: list[Family]) -> Study:
        scope = f"study = {literal(name)}"
        models = self.models_of(name)
        contest = self._contest(name, models)
        macro = literal(contest.macro) if contest else "NULL"
        return Study(
            name,
            scope,
            [row["model"] for row in models],
            contest,
            _curves(self.run("curves", scope=scope).rows),
            self.run("crossovers", scope=scope, macro=macro),
            [row for row in self._searched if row["study"] == name],
            self.run("backtest_models", scope=scope),
            its_families,
        )

    def searched_along(self, study: str) -> list[Row]:
        """Rows of `crossovers_along`, if the study's latest search was not along θ."""
        searches = self.reader.rows(stored_query("searches"), study=study)
        if not searches or (latest := searches[-1])["along"] == "theta":
            return []
        pair = [latest["micro"]], [latest["macro"]]
        with self.reader.with_scenarios_of([study]):
            try:
                found = along.crossovers_along(
                    self.reader, latest["along"], *pair, latest["measure"]
                )
            except InputError:
                return []  # It has hardly begun.
        return list(found.to_pylist())

    def models_of(self, study: str) -> list[Row]:
        return [row for row in self.models.rows if row["study"] == study]

    def _contest(self, study: str, models: list[Row]) -> MainPair | None:
        """What was searched for, or else D against B, or else the first of each level."""
        for search in self._searches:
            if search["study"] == study:
                return MainPair(search["micro"], search["macro"], search["measure"])
        ranked = sorted(
            models, key=lambda x: (x["failed"] == x["stored"], x["model"] not in ("B", "D"))
        )
        first = {row["level"]: row["model"] for row in reversed(ranked)}
        return MainPair(first["micro"], first["macro"], "claimed") if len(first) == 2 else None

    def _unlisted_crossovers(self) -> Iterable[Row]:
        levels = {(row["study"], row["model"]): row["level"] for row in self.models.rows}
        for study, micro, macro in {
            (x["study"], x["micro"], x["macro"]): 0 for x in self._searches
        }:
            if (levels.get((study, micro)), levels.get((study, macro))) != ("micro", "macro"):
                rows = results.crossovers(self.reader, [micro], [macro]).to_pylist()
                yield from (row for row in rows if row["study"] == study)


def _has_long_curves(family: Family) -> bool:
    is_small_grid = not family.is_sampled and family.curves <= _MOST_CURVES_OF_A_GRID
    is_long = family.worlds >= _FEWEST_SIZES * family.curves
    return family.is_over_size_alone or (is_small_grid and is_long)


def _queries() -> dict[str, str]:
    _, *sections = load("reservesweep.analysis.report", "queries").split("\n-- name: ")
    return dict(section.split("\n", 1) for section in sections)


def _curves(rows: list[Row]) -> list[ShownCurve]:
    titles = answers.title_parts(rows)
    # A curve that an earlier release began has two rows, one of them with fewer parameters.
    by_curve = defaultdict(list)
    for row in sorted(rows, key=_natural_order):
        by_curve[answers.curve_key(row)].append(row)
    curves = []
    for key, parts in by_curve.items():
        conditions = [
            f"{name} IS NULL" if parts[0][name] is None else f"{name} = {literal(parts[0][name])}"
            for name in ("study", "dataset", "simulator", "simulator_version")
        ]
        without_theta = """json_merge_patch(params, '{"theta": null}')"""
        conditions.append(f"{without_theta} IN ({', '.join(literal(x['params']) for x in parts)})")
        sizes = sum(part["sizes"] for part in parts)
        curves.append(ShownCurve(key, titles[key], sizes, AND.join(conditions)))
    return curves


def _natural_order(row: Row) -> list[Any]:
    values = json.loads(row["params"]).values()
    ranks = [(x, "") if isinstance(x, int | float) else (0, str(x)) for x in values]
    return [row["dataset"] or "", answers.simulator_of(row), ranks]
