"""The advised model's whole reserve, and what to know before relying on that figure."""

from __future__ import annotations

from dataclasses import dataclass, replace

from reservesweep.analysis import caveats
from reservesweep.analysis.assessment import judging
from reservesweep.analysis.assessment.findings import Advice
from reservesweep.analysis.numbers import in_short
from reservesweep.analysis.reserves import REVIEWED, caveats_on_reserve
from reservesweep.commands.assess.rounds import Rounds
from reservesweep.commands.reserve_rows import ReserveRow, fitted_rows
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.models.options import name_with_tail


@dataclass(frozen=True)
class WholeReserve:
    """Models are compared up to the last lag, where outcomes end. The advised one then goes on.

    `name` is `model` with its tail, and `rows` are its fit by origin, with the total last.
    """

    model: str
    name: str
    rows: list[ReserveRow]
    caveats: list[str]

    @classmethod
    def of(cls, chosen: str, rounds: Rounds) -> WholeReserve:
        model = rounds.catalogue.model(chosen)
        rows = _fitted(model, rounds)
        said = [*rounds.request.warnings, model.caveat]
        if rounds.ends_by_the_last_lag and (left_out := rows[-1].get("missing_tail")):
            rows = [row | {"missing_tail": None} for row in rows]
            from_cases = rows[-1]["tail_method"] == "cases"
            source = "the case reserves" if from_cases else "a curve through the factors"
            said.append(
                "no claim is open at the last lag, so the reserve has no tail; "
                f"{source} would add {in_short(left_out, 2)}"
            )
        elif "model_with_tail" in rows[-1]:
            # `yes` has an error that real tails bear out, but follows case reserves where it can.
            for method in ["cases"] if rows[-1]["tail_method"] == "cases" else ["yes", "curve"]:
                extended = rounds.catalogue.model(name_with_tail(model, method))
                longer = _fitted(extended, rounds)
                if longer[-1]["status"] == "ok" and longer[-1].get("tail"):
                    model = extended
                    rows = longer
                    break
        said += caveats_on_reserve(rows[-1])
        return cls(chosen, model.name, rows, list(map(caveats.sentence, filter(None, said))))

    @property
    def total(self) -> ReserveRow:
        return self.rows[-1]

    def added_to(self, advice: Advice) -> Advice:
        return replace(
            judging.around(advice, self.total),
            name=self.name,
            tail=self.total.get("tail") or 0.0,
            tail_se=self.total.get("tail_se"),
            by_origin=[{name: row.get(name) for name in REVIEWED} for row in self.rows],
            caveats=self.caveats,
        )


def _fitted(model: Model, rounds: Rounds) -> list[ReserveRow]:
    return list(fitted_rows(rounds.dataset, [model], "fast", seed=1, by_origin=True))
