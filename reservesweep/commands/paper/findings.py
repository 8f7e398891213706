"""The stored results of the paper's plan, apart from whatever else its study holds."""

from __future__ import annotations

from dataclasses import dataclass

from reservesweep.analysis import results
from reservesweep.analysis.answers import Row
from reservesweep.analysis.queries import query_named
from reservesweep.commands import reserve_rows
from reservesweep.commands.paper.design import CROSSOVER_WORDS
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.sample import given
from reservesweep.store.reader import Reader
from reservesweep.sweep.planning.plan import Plan


@dataclass(frozen=True)
class PaperResults:
    """`summary` is by model and θ, and `crossovers`, all with B, by the other model.

    `on_triangle` holds the macro models as the paper fits them: to the triangle itself, whereas
    a replicate's triangle is the sum of payments that were rounded down.
    """

    triangle: Triangle
    on_triangle: dict[str, Row]
    summary: dict[tuple[str, float], Row]
    crossovers: dict[str, Row]

    @classmethod
    def of(cls, reader: Reader, plan: Plan) -> PaperResults:
        query = "FROM summary WHERE scenario IN (SELECT scenario FROM planned) ORDER BY theta"
        summary = {(x["model"], x["theta"]): x for x in reader.rows(query, planned=plan.scenarios)}
        for row in reader.rows(query_named("paper_reserves"), planned=plan.scenarios):
            summary[row["model"], row["theta"]] |= row
        curve = plan.scenarios["curve_id"][0].as_py()
        found = results.crossovers(reader, list(CROSSOVER_WORDS), ["B"]).to_pylist()
        crossovers = {row["micro"]: row for row in found if row["curve_id"] == curve}

        dataset = given(plan.grid.points[0].curve.dataset)
        grid = plan.grid
        macro = [model for model in grid.models if model.level == "macro"]
        fits = reserve_rows.fitted_rows(dataset, macro, grid.engine, grid.seeds[0])
        on_triangle = {row["model"]: row | {"mean_reserve": row["reserve"]} for row in fits}
        return cls(dataset.data.triangle, on_triangle, summary, crossovers)

    def curves(self, *models: str) -> list[Row]:
        return [row for model in models for row in self.summary.values() if row["model"] == model]
