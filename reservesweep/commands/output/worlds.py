"""What the answers over all worlds show."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TypeVar

from reservesweep.analysis.answers import Rows
from reservesweep.analysis.display.blocks import Block, Gap, Heading, Hint, Text
from reservesweep.analysis.surfaces import tables
from reservesweep.analysis.surfaces.errors import UnsupportedError
from reservesweep.analysis.surfaces.layers import Layers
from reservesweep.analysis.surfaces.observations import Family
from reservesweep.analysis.surfaces.overview import MEASURES, Overview
from reservesweep.analysis.surfaces.space import in_words, written
from reservesweep.commands.output import along
from reservesweep.notes import counted
from reservesweep.shell import command_line
from reservesweep.store.reader import Reader
from reservesweep.sweep.execution.hints import db_flag

Found = TypeVar("Found", Overview, Layers)


def title(family: Family) -> str:
    return f"study {family.study}, {family.label}"


def one_by_one(
    answered: Sequence[tuple[Found, Rows]], describe: Callable[[Found, Rows], Iterable[Block]]
) -> Iterator[Block]:
    """Under headings, if there are several."""
    for place, (overview, rows) in enumerate(answered):
        if place:
            yield Gap()
        if len(answered) > 1:
            yield Heading(title(overview.family))
        yield from describe(overview, rows)


def closing(
    reader: Reader, swept: Sequence[Family], fitted: Sequence[Overview], db: Path
) -> Iterator[Block]:
    """What a run over many parameters ends with."""
    by_family = {overview.family: overview for overview in fitted}
    for family in swept:
        yield Gap()
        if len(swept) > 1:
            yield Heading(title(family))
        try:
            # One that is missing is fitted again, for the reason.
            overview = by_family.get(family) or Overview.of(reader, family)
        except UnsupportedError as reason:
            yield Text(f"There is no answer over all worlds: {reason}.")
        else:
            yield from overall(overview, overview.overall)
    if fitted:
        report = command_line("report", *db_flag(db), "--study", fitted[0].family.study)
        yield Hint("See `sensitivity`, `surface` and `crossover --along`. For the map:", report)


def overall(overview: Overview, rows: Rows) -> Iterator[Block]:
    measure = MEASURES[overview.measure]
    worlds = counted(overview.family.worlds, "world")
    yield tables.overall(f"Each model's {measure} over {worlds}", rows)
    yield Text(tables.overall_key(overview))
    yield Gap()
    yield from map(Text, overview.headline())


def layers(found: Layers, rows: Rows) -> Iterator[Block]:
    caption = f"Each layer of data, over {counted(found.family.worlds, 'world')}"
    held = rows[0]["params"]
    yield tables.layers(f"{caption} at {in_words(held)}" if held else caption, rows)
    yield Text(tables.LAYERS_KEY)
    yield Gap()
    yield tables.best_combinations(rows)
    if not held and any(row["total"] for row in found.deciding):
        caption = f"What moves the gain of {found.top.name} over {found.top.over}"
        yield Gap()
        yield replace(tables.sensitivity(found.deciding), caption=caption)
        yield Text(tables.SENSITIVITY_KEY)


def sensitivity(overview: Overview, rows: Rows) -> Iterator[Block]:
    if rows[0]["total"] is None:
        yield Text(overview.explanation(rows))
    else:
        yield tables.sensitivity(rows)
        yield Text(tables.SENSITIVITY_KEY)


def surface(overview: Overview, rows: Rows, given: Container[str]) -> Iterator[Block]:
    world = rows[0]["params"]
    caption = f"Each model's {MEASURES[overview.measure]}"
    yield tables.surface(f"{caption} at {in_words(world)}" if world else caption, rows)
    yield Text(tables.surface_key(overview))
    if others := [written(name) for name in world if name not in given]:
        yield Text(f"In the middle of the study, as --at does not set them: {', '.join(others)}.")


def boundary(overview: Overview, rows: Rows) -> Iterator[Block]:
    """A sentence for each pair of models in one world, or a table for each along a line of them."""
    worlds = [row["params"] for row in rows]
    shared = {name: x for name, x in worlds[0].items() if all(w[name] == x for w in worlds)}
    if len(shared) < len(worlds[0]):
        for _, of_pair in groupby(rows, lambda row: (row["micro"], row["macro"])):
            yield tables.boundary(list(of_pair))
            yield Gap()
        yield Text(tables.BOUNDARY_KEY)
    else:
        yield from (Text(along.sentence(row), "hanging") for row in rows)
    if shared:
        yield Text(f"This is at {in_words(shared)}. Choose other values with --at.")
