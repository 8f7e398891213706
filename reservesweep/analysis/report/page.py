"""The parts of the page, and their HTML. Jinja escapes every text but the figures and the CSS."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.resources import files

import jinja2
from matplotlib.axes import Axes

from reservesweep.analysis.display.blocks import Table, Text
from reservesweep.version import __version__


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    caption: str
    draw: Callable[[], Axes]


@dataclass(frozen=True)
class Charts:
    """Side by side, where the screen is wide enough."""

    members: Sequence[Chart]


PageBlock = Text | Table | Charts


@dataclass
class Section:
    title: str
    blocks: Sequence[PageBlock]
    subject: str = ""


@dataclass(frozen=True)
class Verdict:
    """A study's answer in a sentence, and what to know before relying on it."""

    subject: str
    answer: str
    remarks: Sequence[str] = ()
    caveats: Sequence[str] = ()
    points: Sequence[tuple[str, str]] = ()
    """Further answers, each under its heading."""
    chart: Chart | None = None
    interval: str = ""
    """The end of the answer, which moves to the next line whole."""


@dataclass(frozen=True)
class Page:
    title: str
    subject: str
    extent: str
    verdicts: Sequence[Verdict]
    notices: Sequence[str]
    sections: Sequence[Section]

    def charts(self) -> dict[str, Chart]:
        """By the name of their files, which is numbered as the figures are."""
        blocks = (block for section in self.sections for block in section.blocks)
        charts = [verdict.chart for verdict in self.verdicts if verdict.chart]
        charts += (x for block in blocks if isinstance(block, Charts) for x in block.members)
        return {f"{number:02}-{chart.name}": chart for number, chart in enumerate(charts, 1)}

    def html(self, svgs: Mapping[Chart, str]) -> str:
        folder = files(__package__)
        template = jinja2.Template(
            folder.joinpath("page.html.jinja").read_text(encoding="utf-8"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return template.render(
            page=self,
            kind_of=lambda block: type(block).__name__,
            svgs=svgs,
            numbers={chart: number for number, chart in enumerate(svgs, 1)},
            css=folder.joinpath("page.css").read_text(encoding="utf-8"),
            version=__version__,
            now=datetime.now(UTC),
        )
