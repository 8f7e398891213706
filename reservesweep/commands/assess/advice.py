"""The advised model's whole reserve, and what to know before relying on that figure."""

from collections.abc import Iterator
from dataclasses import replace

from reservesweep.analysis import caveats
from reservesweep.analysis.assessment import judging
from reservesweep.analysis.assessment.findings import Advice
from reservesweep.analysis.reserves import REVIEWED, caveats_on_reserve
from reservesweep.commands.assess.rounds import Rounds
from reservesweep.commands.reserve_rows import ReserveRow, fitted_rows
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.models.options import name_with_tail
from reservesweep.reserving.named_arrays import CASE


def with_tail(advice: Advice, rounds: Rounds) -> Advice:
    """Models are compared up to the last lag, where outcomes end. The advised one then goes on."""
    model = rounds.catalogue.model(advice.model)
    rows = _fitted(model, rounds)
    if "model_with_tail" in rows[-1]:
        # Without case reserves `yes` follows the curve, with an error that real tails bear out.
        method = rows[-1]["tail_method"] if rounds.dataset.data.has(CASE) else "yes"
        extended = rounds.catalogue.model(name_with_tail(model, method))
        longer = _fitted(extended, rounds)
        if longer[-1]["status"] == "ok":
            model = extended
            rows = longer
    total = rows[-1]
    return replace(
        judging.around(advice, total),
        name=model.name,
        tail=total.get("tail") or 0.0,
        tail_se=total.get("tail_se"),
        by_origin=[{name: row.get(name) for name in REVIEWED} for row in rows],
        caveats=list(map(caveats.sentence, _caveats(model, total, rounds))),
    )


def _fitted(model: Model, rounds: Rounds) -> list[ReserveRow]:
    return list(fitted_rows(rounds.dataset, [model], "fast", seed=1, by_origin=True))


def _caveats(model: Model, total: ReserveRow, rounds: Rounds) -> Iterator[str]:
    yield from rounds.request.warnings
    yield from filter(None, [model.caveat])
    yield from caveats_on_reserve(total)
