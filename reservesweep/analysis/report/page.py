"""The parts of the page, and their HTML. Jinja escapes all but figures, CSS and scripts."""

import base64
import hashlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.axes import Axes

from reservesweep.analysis.display.blocks import Table, Text
from reservesweep.analysis.figures.saving import Drawing
from reservesweep.version import __version__

PROGRESS_MARK = "<!-- progress -->"

_SLIDER_SCRIPTS = ("atlas", "figures", "sliders")
_LIVE_SCRIPTS = (*_SLIDER_SCRIPTS, "live")
_LONGEST_NAME_BYTES = 200


@dataclass(frozen=True, eq=False)
class Chart:
    """`world` says which of a study's worlds it shows. `draw_alone` draws it for a file."""

    name: str
    caption: str
    draw: Callable[[], Axes]
    world: str = ""
    draw_alone: Callable[[], Axes] | None = None


@dataclass(frozen=True)
class Charts:
    """Side by side, where the screen is wide enough."""

    members: Sequence[Chart]


@dataclass(frozen=True)
class Slider:
    """It has so many `stops`, and starts at one whose value reads `text`."""

    label: str
    stops: int
    start: int
    text: str


@dataclass(frozen=True)
class Explorer:
    """Figures and a table in the middle world. With data for the `script`, sliders move them.

    `key` holds a label and a colour for each of the curves. `command` gives the `readout`.
    """

    world: str
    sliders: Sequence[Slider]
    maps: Sequence[Chart]
    readout: Table
    about_readout: str
    command: str
    about_curves: str
    key: Sequence[tuple[str, str]]
    curves: Sequence[Chart]
    script: Mapping[str, Any] | None

    @property
    def members(self) -> list[Chart]:
        return [*self.maps, *self.curves]


PageBlock = Text | Table | Charts | Explorer


@dataclass
class Section:
    title: str
    blocks: Sequence[PageBlock]
    subject: str = ""
    origin: str = ""
    """For the files of its figures: the study and simulator, where there are many worlds."""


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
    origin: str = ""


@dataclass(frozen=True)
class Figure:
    """A chart in its place on a page."""

    number: int
    chart: Chart
    origin: str

    @property
    def name(self) -> str:
        """Of its files."""
        parts = [f"{self.number:02}", self.chart.name, self.origin, self.chart.world]
        text = " ".join(parts).replace(" = ", "=").replace("θ", "theta")
        text = re.sub(r"(?<=\d),(?=\d)", "", text)
        name = "-".join(re.findall(r"[\w.=+-]+", text))
        return name.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").rstrip("-.")

    def inline_svg(self) -> str:
        return Drawing(self.name, self.chart.draw).inline_svg()

    def save(self, folder: Path, formats: Sequence[str]) -> None:
        heading = ": ".join(
            filter(None, [self.origin and f"Study {self.origin}", self.chart.world])
        )
        draw = self.chart.draw_alone or self.chart.draw
        Drawing(self.name, draw, heading).save(folder, formats)


@dataclass(frozen=True)
class Page:
    title: str
    subject: str
    extent: str
    verdicts: Sequence[Verdict]
    notices: Sequence[str]
    sections: Sequence[Section]

    def figures(self) -> list[Figure]:
        return [Figure(number, *each) for number, each in enumerate(self._charts(), 1)]

    def html(self, *, is_live: bool = False) -> str:
        """A live page asks its server for news, which goes in place of PROGRESS_MARK."""
        blocks = [block for section in self.sections for block in section.blocks]
        has_sliders = any(isinstance(block, Explorer) and block.script for block in blocks)
        names = _LIVE_SCRIPTS if is_live else _SLIDER_SCRIPTS if has_sliders else ()
        script = "\n".join(_asset(f"scripts/{name}.js") for name in names)
        return template("page.html.jinja").render(
            page=self,
            kind_of=lambda block: type(block).__name__,
            figures={figure.chart: figure for figure in self.figures()},
            has_sql=any(isinstance(block, Table) and block.sql for block in blocks),
            css=_asset("page.css"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            progress_mark=PROGRESS_MARK if is_live else "",
            version=__version__,
            now=datetime.now(UTC),
        )

    def _charts(self) -> Iterator[tuple[Chart, str]]:
        yield from ((verdict.chart, verdict.origin) for verdict in self.verdicts if verdict.chart)
        for section in self.sections:
            for block in section.blocks:
                if isinstance(block, Charts | Explorer):
                    yield from ((chart, section.origin) for chart in block.members)


@cache
def template(name: str) -> jinja2.Template:
    return jinja2.Template(
        _asset(name),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
