"""What the answers over all worlds show."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence

from reservesweep.analysis.display.blocks import Block, Gap, Heading, Text
from reservesweep.analysis.surfaces import tables
from reservesweep.analysis.surfaces.observations import Family
from reservesweep.analysis.surfaces.overview import MEASURES, Overview, Rows
from reservesweep.analysis.surfaces.space import in_words, written
from reservesweep.notes import counted


def title(family: Family) -> str:
    return f"study {family.study}, {family.simulator}"


def one_by_one(
    answered: Sequence[tuple[Overview, Rows]], describe: Callable[[Overview, Rows], Iterable[Block]]
) -> Iterator[Block]:
    """Under headings, if there are several."""
    for place, (overview, rows) in enumerate(answered):
        if place:
            yield Gap()
        if len(answered) > 1:
            yield Heading(title(overview.family))
        yield from describe(overview, rows)


def overall(overview: Overview, rows: Rows) -> Iterator[Block]:
    measure = MEASURES[overview.measure]
    worlds = counted(overview.family.worlds, "world")
    yield tables.overall(f"Each model's {measure} over {worlds}", rows)
    yield Text(tables.overall_key(overview))
    yield Gap()
    yield from map(Text, overview.headline())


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
