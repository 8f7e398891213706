"""The surfaces along one parameter or two, with the others held at their middles.

Whatever moves with the page's sliders is a layer: one path, in places from 0 to 1, under a name
that says what it shows. `report/scripts/figures.js` gives each path its new outline, so all styles
are set here alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import contourpy
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from reservesweep.analysis.figures.saving import as_layer
from reservesweep.analysis.figures.style import (
    INK,
    MUTED,
    NARROW,
    Palette,
    add_key,
    add_legend,
    figure_of,
    in_percent,
    mark_errors,
    new_axes,
    shortened,
)
from reservesweep.analysis.figures.worlds.atlas import Atlas
from reservesweep.analysis.figures.worlds.scales import (
    Scale,
    side_by_side,
)
from reservesweep.analysis.surfaces.space import Axis
from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.parameters import canonical_number

Style = dict[str, Any]

LEADS = (1.25, 2.0)
"""A winner's colour deepens where the next error is so many times its own."""

_MAP = (4.9, 4.0)
_STRIP = (4.9, 1.6)
_PANEL = (3.5, 2.9)
_MOST_AT_FULL_SIZE = 2
_MOST_IN_BOLD = 5
_KEY_ROW_INCHES = 0.21
_ERROR_LEVELS = 6
_SMALLEST_LABELLED = 0.04
_OFF_THE_SCALE = math.log(10)
_NOWHERE = Path([(-1, -1), (-1, -1)])

_TINT = 0.24
_OVERLAYS: dict[str, tuple[str, Style]] = {
    "void": ("no result", {"facecolor": "#e4e7eb"}),
    "unclear": ("unclear", {"fill": False, "hatch": "////", "edgecolor": "#1f232899"}),
    "failing": ("fits fail", {"fill": False, "hatch": "..", "edgecolor": "#b3261e"}),
    "unstable": ("unstable", {"fill": False, "hatch": "\\\\", "edgecolor": "#b25e00"}),
}
_CLAIMED: Style = {"linestyle": (0, (3, 2)), "linewidth": 1.1}


@dataclass(frozen=True)
class WinnerMap:
    """Over one axis or two. With a single contender, it shows that one's error instead."""

    atlas: Atlas
    axes: Sequence[Axis]
    palette: Palette

    def draw(self) -> Axes:
        scales = [Scale.for_map(axis) for axis in self.axes]
        axes = new_axes("", "", self._title, _MAP if len(scales) == 2 else _STRIP)
        axes.grid(False)
        axes.set_yticks([])
        axes.spines[:].set_visible(True)
        for scale, side in zip(scales, "xy", strict=False):
            scale.mark(axes, side)
        as_layer(axes.patch, "frame")

        (x_values, x), (y_values, y) = self._meshes()
        columns = [x_values * len(y), [value for value in y_values for _ in x]]
        points = {axis.name: column for axis, column in zip(self.axes, columns, strict=False)}
        fields = {k: z.reshape(len(y), -1) for k, z in self.atlas.fields(points).items()}
        for kind, field, level, style in self._layers():
            contours = [
                contourpy.contour_generator(x, y, fields[name]) for name in field.split(",")
            ]
            _add_layer(axes, f"{kind}/{field}/{level!r}", _outline(kind, contours, level), style)
        for scale, rule in zip(scales, [axes.axvline, axes.axhline], strict=False):
            for edge in np.unique(scale.mesh()[1])[1:-1] if scale.is_tiled else ():
                rule(edge, color="white", linewidth=1, zorder=0.9)
        self._name_regions(axes, x, y, fields)
        rows = add_key(axes, list(self._key()))
        figure_of(axes).set_figheight(figure_of(axes).get_figheight() + rows * _KEY_ROW_INCHES)
        return axes

    def draw_with_dot(self) -> Axes:
        """At the world that the sliders choose."""
        axes = self.draw()
        middle = [Scale.for_map(axis).places([axis.middle])[0] for axis in self.axes] + [0.5]
        for width, colour in (8, "white"), (5.5, INK):
            _add_layer(axes, "here", _dots([middle[:2]]), _pen(colour, width, zorder=4))
        return axes

    def for_script(self) -> dict[str, Any]:
        meshes = self._meshes()
        return {
            "kind": "map",
            "scales": [
                _scale_for_script(self.atlas, Scale.for_map(axis), *mesh)
                for axis, mesh in zip(self.axes, meshes, strict=False)
            ],
            "labels": self._labels,
        }

    @property
    def _is_contest(self) -> bool:
        return len(self.atlas.contenders) > 1

    @property
    def _title(self) -> str:
        if self._is_contest:
            return f"Lowest {self.atlas.measure}"
        return f"{self.atlas.contenders[0].label}: {self.atlas.measure}"

    @property
    def _labels(self) -> list[str]:
        return [shortened(x.label, 18) for x in self.atlas.contenders] if self._is_contest else []

    def _meshes(self) -> list[tuple[list[Any], Floats]]:
        across = ([None, None], np.array([0.0, 1.0]))
        return [*(Scale.for_map(axis).mesh() for axis in self.axes), across][:2]

    def _layers(self) -> Iterator[tuple[str, str, float, Style]]:
        """Each one's kind, field, level and style, from the bottom up."""
        if self._is_contest:
            for place, contender in enumerate(self.atlas.contenders):
                tint = {"facecolor": self.palette.colour[contender.model], "alpha": _TINT}
                for lead in 1, *LEADS:
                    yield "region", f"lead {place}", math.log(lead), tint | {"linewidth": 0}
                yield "edge", f"lead {place}", 0.0, _pen(INK, 1.1)
        else:
            for level, _, colour in self._error_levels():
                yield "region", "error", level, {"facecolor": colour, "linewidth": 0}
        for field, (_, style) in self._overlays().items():
            filling = style | {"linewidth": 0, "hatch_linewidth": 0.6}
            if field == "unclear":
                # The band may be narrower than the mesh, so it is found from both its sides.
                clear = ",".join(f"clear {place}" for place in range(len(self.atlas.contenders)))
                yield "outside", f"{clear},void", 0.0, filling
                yield "edge", clear, 0.0, _pen(style["edgecolor"], 0.5)
            else:
                yield "region", field, 0.0, filling
            if field in self.atlas.troubles:
                yield "edge", field, 0.0, _pen(style["edgecolor"], 1.1)

    def _overlays(self) -> dict[str, tuple[str, Style]]:
        is_shown = {"void": self.atlas.absence.any(axis=0).all(), "unclear": self._is_contest}
        return {k: x for k, x in _OVERLAYS.items() if is_shown.get(k, k in self.atlas.troubles)}

    def _error_levels(self) -> list[tuple[float, str, Any]]:
        """The log error at which each colour starts, and its label."""
        spread = np.exp(np.linspace(*self.atlas.usual, _ERROR_LEVELS))
        starts = sorted({float(f"{error:.2g}") for error in spread})
        levels = [-1000.0, *map(math.log, starts)]
        labels = [f"under {in_percent(starts[0])}", *(f"from {in_percent(x)}" for x in starts)]
        colours = colormaps["YlGnBu"](np.linspace(0.05, 0.75, len(levels)))
        return list(zip(levels, labels, colours, strict=True))

    def _key(self) -> Iterator[tuple[str, Patch]]:
        if self._is_contest:
            order = list(self.palette.colour)
            for contender in sorted(self.atlas.contenders, key=lambda x: order.index(x.model)):
                colour = self.palette.colour[contender.model]
                yield contender.label, Patch(facecolor=colour, alpha=2 * _TINT)
        else:
            yield from ((label, Patch(facecolor=x)) for _, label, x in self._error_levels())
        for label, style in self._overlays().values():
            yield label, Patch(**style, linewidth=0.6, hatch_linewidth=0.6)

    def _name_regions(self, axes: Axes, x: Floats, y: Floats, fields: dict[str, Floats]) -> None:
        """Each at its cell nearest to its centre, so that the map also reads without colour."""
        areas = np.outer(np.diff(y), np.diff(x))
        centres = np.stack(np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2), axis=-1)
        for place, label in enumerate(self._labels):
            wins = fields[f"lead {place}"] > 0
            is_inside = wins[1:, 1:] & wins[:-1, :-1] & (areas > 0)
            if areas[is_inside].sum() > _SMALLEST_LABELLED:
                own = centres[is_inside]
                centre = np.average(own, axis=0, weights=areas[is_inside])
                left, up = own[np.square(own - centre).sum(axis=1).argmin()]
                name = axes.annotate(
                    label,
                    (left, up),
                    (0, 8),
                    "axes fraction",
                    "offset points",
                    ha="left" if left < 0.1 else "right" if left > 0.9 else "center",
                    weight="bold",
                    in_layout=False,
                )
                as_layer(name, "name")


@dataclass(frozen=True)
class ErrorCurves:
    """Along one axis: the first atlas's errors with their bands, and any second one's dashed.

    `limits` are logs of errors, which all the figures of a study share.
    """

    atlases: Sequence[Atlas]
    axis: Axis
    limits: tuple[float, float]
    palette: Palette

    @classmethod
    def along(
        cls, axes: Sequence[Axis], atlases: Sequence[Atlas], palette: Palette
    ) -> list[ErrorCurves]:
        """A model far beyond the best is left to run off the scale."""
        along = [{axis.name: Scale.for_curves(axis).points()[0]} for axis in axes]
        errors, half_widths = np.concatenate([atlases[0].errors(x) for x in along], axis=-1)
        dashed = [atlas.errors(x)[0].ravel() for atlas in atlases[1:] for x in along]
        reach = half_widths.clip(max=0.5)
        drawn = np.concatenate([(errors - reach).ravel(), (errors + reach).ravel(), *dashed])
        best = np.fmin.reduce(errors)
        if np.isnan(best).all():
            drawn = best = np.array(atlases[0].usual)
        low = max(np.nanmin(drawn), np.nanmin(best) - _OFF_THE_SCALE)
        high = min(np.nanmax(drawn), np.nanmax(best) + _OFF_THE_SCALE)
        margin = 0.05 * (high - low) + 0.02
        return [cls(atlases, axis, (low - margin, high + margin), palette) for axis in axes]

    def draw(self) -> Axes:
        scale = Scale.for_curves(self.axis)
        label = self.atlases[0].measure.capitalize() if len(self.atlases) == 1 else "Error"
        is_one_of_many = len(self.atlases[0].space.axes) > _MOST_AT_FULL_SIZE
        axes = new_axes("", label, size=_PANEL if is_one_of_many else (NARROW[0], 3.2))
        axes.tick_params(labelsize=9)
        scale.mark(axes, "x")
        axes.set_ylim(*np.exp(self.limits))
        mark_errors(axes, "y")
        as_layer(axes.patch, "frame")
        as_layer(axes.yaxis, "ticks")
        middle = scale.places([self.axis.middle])[0]
        _add_layer(axes, "here", _lines([[(middle, 0), (middle, 1)]]), _pen(MUTED, 0.8))

        values, places = scale.points()
        low, high = self.limits
        for measure, (atlas, shifts) in enumerate(zip(self.atlases, self._shifts(), strict=True)):
            errors, half_widths = atlas.errors({self.axis.name: values})
            for place, contender in reversed(list(enumerate(atlas.contenders))):
                x = places + shifts[place]
                y = (errors[place] - low) / (high - low)
                reach = half_widths[place] / (high - low)
                for kind, style in self._layers(self.palette.colour[contender.model], measure):
                    _add_layer(axes, f"{kind}/{measure}/{place}", _trace(kind, x, y, reach), style)
        return axes

    def draw_with_key(self) -> Axes:
        axes = self.draw()
        figure_of(axes).set_size_inches(_MAP)
        entries: list[tuple[str, Style]] = [(x, {"color": colour}) for x, colour in self.key()]
        if len(self.atlases) > 1:
            entries += [("real", {"color": MUTED}), ("claimed", {"color": MUTED} | _CLAIMED)]
        add_legend(axes, entries)
        return axes

    def key(self) -> list[tuple[str, str]]:
        """The label of each colour."""
        labels: dict[str, str] = {}
        for contender in (x for atlas in self.atlases for x in atlas.contenders):
            labels.setdefault(contender.model, contender.label)
        return [(label, self.palette.colour[model]) for model, label in labels.items()]

    def for_script(self) -> dict[str, Any]:
        scale = Scale.for_curves(self.axis)
        return {
            "kind": "curves",
            "scales": [_scale_for_script(self.atlases[0], scale, *scale.points())],
            "limits": self.limits,
            "shifts": [shifts.tolist() for shifts in self._shifts()],
        }

    def _shifts(self) -> list[Floats]:
        scale = Scale.for_curves(self.axis)
        return [side_by_side(len(atlas.contenders), scale) for atlas in self.atlases]

    def _layers(self, colour: str, measure: int) -> Iterator[tuple[str, Style]]:
        is_claimed = measure > 0
        weight = 1 if len(self.atlases[0].contenders) <= _MOST_IN_BOLD else 0.7
        if is_claimed and self.axis.is_numeric:
            yield "line", _pen(colour, 1, capstyle="butt") | _CLAIMED
        elif is_claimed:
            yield "dots", _pen(colour, 5.5)
            yield "dots", _pen("white", 3.3)
        else:
            if self.axis.is_listed:
                yield "bars", _pen(colour, 3.5, alpha=0.35, capstyle="butt")
                yield "dots", _pen(colour, 4.5, zorder=2)
            else:
                yield "band", {"facecolor": colour, "alpha": 0.14 * weight, "linewidth": 0}
            if self.axis.is_numeric:
                yield "line", _pen(colour, 1.7 * weight, zorder=2)


def stops(axis: Axis) -> list[Any]:
    """The values that a slider takes: the listed ones, or about a hundred round ones."""
    if axis.is_listed:
        return list(axis.levels)
    first, *inner, last = axis.between(101)
    decimals = 2 - math.floor(math.log10(last - first))
    is_wide = axis.is_log and last > 2 * first
    rounded = [float(f"{x:.3g}") if is_wide else round(x, decimals) for x in inner]
    values: set[Any] = {first, *(x for x in rounded if first < x < last), axis.middle, last}
    return [canonical_number(float(value)) for value in sorted(values)]


def coded(axis: Axis, values: Iterable[Any]) -> list[float]:
    """For the script, to which a word is its place among the levels."""
    return [value if axis.is_numeric else axis.levels.index(value) for value in values]


def _scale_for_script(
    atlas: Atlas, scale: Scale, values: Sequence[Any], places: Floats
) -> dict[str, Any]:
    return {
        "axis": atlas.space.names.index(scale.axis.name),
        "values": coded(scale.axis, values),
        "places": places.round(5).tolist(),
        "stops": scale.places(stops(scale.axis)).round(5).tolist(),
    }


def _add_layer(axes: Axes, name: str, outline: Path, style: Style) -> None:
    """An empty one is drawn out of sight, since a slider may give it an outline."""
    patch = PathPatch(outline, transform=axes.transAxes, **{"zorder": 0.8} | style)
    patch.set_snap(False)
    patch.set_in_layout(False)
    as_layer(axes.add_artist(patch), name)


def _pen(colour: str, width: float, **more: Any) -> Style:
    pen = {"fill": False, "edgecolor": colour, "linewidth": width, "zorder": 1}
    return pen | {"capstyle": "round", "joinstyle": "round"} | more


def _outline(kind: str, contours: Sequence[Any], level: float) -> Path:
    """The "region" where a field passes a level, its "edge", or all that is "outside" several."""
    if kind == "edge":
        return _lines(line for each in contours for line in each.lines(level))
    rings = [
        ring
        for each in contours
        for points, starts in zip(*each.filled(level, np.inf), strict=True)
        for ring in np.split(points, starts[1:-1])
    ]
    # It runs the other way round, so the rings become holes in it.
    frame = [(0, 0), (0, 1), (1, 1), (1, 0)]
    return _lines([frame, *rings] if kind == "outside" else rings)


def _lines(lines: Iterable[Any]) -> Path:
    paths = [Path(line) for line in lines]
    return Path.make_compound_path(*paths) if paths else _NOWHERE


def _dots(centres: Iterable[Sequence[float]]) -> Path:
    """The shortest of lines, which a round pen turns into dots."""
    return _lines([(x, y), (x + 1e-4, y)] for x, y in centres)


def _trace(kind: str, x: Floats, y: Floats, reach: Floats) -> Path:
    """With a gap wherever `y` is NaN."""
    line, lower, upper = (np.column_stack([x, y + side * reach]) for side in (0, -1, 1))
    known = np.flatnonzero(np.isfinite(y))
    runs = [run for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(run)]
    match kind:
        case "line":
            return _lines(line[run] for run in runs)
        case "band":
            return _lines(np.concatenate([lower[run], upper[run][::-1]]) for run in runs)
        case "bars":
            return _lines([lower[point], upper[point]] for point in known)
    return _dots(line[known])
