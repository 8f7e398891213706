"""The maps and curves of a study, in a world that sliders choose."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from reservesweep.analysis.answers import Row
from reservesweep.analysis.display.blocks import Column, Table
from reservesweep.analysis.figures.style import Palette
from reservesweep.analysis.figures.worlds.atlas import MOST_CONTENDERS, OFTEN, Atlas
from reservesweep.analysis.figures.worlds.slices import LEADS, ErrorCurves, WinnerMap, coded, stops
from reservesweep.analysis.numbers import percent
from reservesweep.analysis.report.page import Chart, Explorer, Slider
from reservesweep.analysis.surfaces import tables
from reservesweep.analysis.surfaces.overview import Overview
from reservesweep.analysis.surfaces.space import Axis, Space, in_words, written
from reservesweep.notes import first_few
from reservesweep.shell import command_line

_HOW_TO_READ = (
    " Its colour deepens where the next error is {:.0%} and {:.0%} higher. It is hatched where the "
    "95% interval of a rival's error over the winner's holds 1."
)
_TROUBLES = {
    "failing": " Any red dots mark where over {share:.0%} of the fits of {models} fail.",
    "unstable": " Any orange stripes are where {models} is unstable in over {share:.0%} of worlds.",
}
_MOST_CURVES = 12
_MOST_DASHED = 4
_LEAST_WEIGHT = 0.001
# About 16 MB of the page.
_MOST_NUMBERS = 3_000_000


@dataclass(frozen=True)
class Explored:
    """What the explorer keeps of one measure's fit, so that the fit itself can be let go.

    `middle` has rows of `surface`. `contests` gives each parameter's weight in the best model's
    contests, in which a rival counts by the worlds that it wins. Its order is that of what moves
    the best model's own error.
    """

    atlas: Atlas
    middle: Sequence[Row]
    contests: Mapping[str, float]

    @classmethod
    def of(cls, overview: Overview) -> Self:
        atlas = Atlas.of(overview)
        shares = {row["model"]: row["best_share"] for row in overview.overall}
        best, *rivals = atlas.contenders
        contests = {row["parameter"]: 0.0 for row in overview.sensitivity(best.model)}
        for rival in rivals:
            weight = sum(shares[model] for model in rival.models) + _LEAST_WEIGHT
            for row in overview.sensitivity(best.model, rival.model):
                contests[row["parameter"]] += weight * round(row["total"] or 0, 2)
        return cls(atlas, overview.surface({}, atlas.models), contests)


def explorer(overview: Overview, claimed: Explored | None, palette: Palette) -> Explorer:
    """`claimed` is drawn beside the real errors of the `overview`."""
    measures = list(filter(None, [Explored.of(overview), claimed]))
    atlases = [measure.atlas for measure in measures]
    space = atlases[0].space
    # Where all models have the same real errors, only their claims compete.
    contests = next((x for x in measures if len(x.atlas.contenders) > 1), measures[0]).contests
    weightiest = [space.axis(name) for name in sorted(contests, key=lambda name: -contests[name])]
    mapped = sorted(weightiest[:2], key=lambda axis: (not axis.is_numeric, axis.name != "theta"))
    maps = [WinnerMap(atlas, mapped, palette) for atlas in atlases]
    is_dashed = len(atlases) > 1 and len(atlases[1].contenders) <= _MOST_DASHED
    curves = ErrorCurves.along(weightiest[:_MOST_CURVES], atlases[: 1 + is_dashed], palette)
    command = command_line("surface", "--study", overview.family.study)
    script = None
    if sum(atlas.size for atlas in atlases) <= _MOST_NUMBERS:
        script = {
            "atlases": [atlas.for_script() for atlas in atlases],
            "figures": [
                *(each.for_script() | {"atlas": place} for place, each in enumerate(maps)),
                *(each.for_script() for each in curves),
            ],
            "sliders": list(map(_for_script, space.axes)),
            "command": command,
        }
    return Explorer(
        world=_held(space, []),
        sliders=list(map(_slider, space.axes)),
        maps=[
            _map_chart(each, is_explained=place > 0 and len(atlases[0].contenders) > 1)
            for place, each in enumerate(maps)
        ],
        about_curves=_about_curves(atlases[0], len(curves), is_dashed=is_dashed),
        key=curves[0].key(),
        curves=[_curves_chart(each, space) for each in curves],
        readout=_readout(*measures),
        about_readout=tables.surface_key(overview),
        command=" ".join([command, *(_flag(axis, axis.middle) for axis in space.axes)]),
        script=script,
    )


def _held(space: Space, free: Sequence[Axis]) -> str:
    names = [axis.name for axis in free]
    return in_words({axis.name: axis.middle for axis in space.axes if axis.name not in names})


def _map_chart(winners: WinnerMap, *, is_explained: bool) -> Chart:
    atlas = winners.atlas
    if len(atlas.contenders) > 1:
        name = "winner"
        caption = f"The model with the lowest {atlas.measure}."
        caption += "" if is_explained else _HOW_TO_READ.format(*(lead - 1 for lead in LEADS))
    else:
        name = "map"
        caption = f"The {atlas.measure} of {atlas.contenders[0].label}."
    for kind, trouble in atlas.troubles.items():
        models = first_few(trouble.models)
        models = models if len(trouble.models) == 1 else f"one of {models}"
        caption += _TROUBLES[kind].format(share=OFTEN, models=models)
    if atlas.left_out:
        caption += (
            f" It compares the {MOST_CONTENDERS} that win most, and leaves out "
            f"{first_few(atlas.left_out)}."
        )
    world = _held(atlas.space, winners.axes)
    return Chart(f"{name} {atlas.measure}", caption, winners.draw_with_dot, world, winners.draw)


def _curves_chart(curves: ErrorCurves, space: Space) -> Chart:
    name = curves.axis.name
    caption = f"Along {written(name)}."
    world = _held(space, [curves.axis])
    return Chart(f"error along {name}", caption, curves.draw, world, curves.draw_with_key)


def _about_curves(atlas: Atlas, shown: int, *, is_dashed: bool) -> str:
    text = f"Each model's {atlas.measure}, with its 95% interval, as one parameter moves."
    if is_dashed:
        rings = "" if all(axis.is_numeric for axis in atlas.space.axes) else " and rings"
        text += f" Dashes{rings} show the error that the model claims."
    if len(atlas.contenders) > 1:
        text += " An error over ten times the winner's may run off the scale."
    if atlas.absence.any():
        text += " A curve breaks off where its model has no result."
    if shown < len(atlas.space.axes):
        text += f" These are the {shown} weightiest of {len(atlas.space.axes)} parameters."
    return text


def _readout(leading: Explored, second: Explored | None = None) -> Table:
    table = tables.surface(f"At {in_words(leading.middle[0]['params'])}", leading.middle)
    if second is None:
        return table
    claims = {row["model"]: row["relative_error"] for row in second.middle}

    def claimed(row: Row) -> str:
        return percent(claims.get(row["model"]))

    return replace(table, columns=[*table.columns, Column("claimed", claimed)])


def _slider(axis: Axis) -> Slider:
    values = stops(axis)
    return Slider(written(axis.name), len(values), values.index(axis.middle), written(axis.middle))


def _for_script(axis: Axis) -> dict[str, Any]:
    values = stops(axis)
    return {
        "label": written(axis.name),
        "stops": [
            {"value": code, "text": written(value), "flag": _flag(axis, value)}
            for value, code in zip(values, coded(axis, values), strict=True)
        ],
    }


def _flag(axis: Axis, value: object) -> str:
    line = command_line("--at", f"{axis.name}={'auto' if value is None else value}")
    return line.removeprefix("reservesweep ")
