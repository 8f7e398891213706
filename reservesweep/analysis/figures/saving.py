"""Drawing a figure in the common style, and writing it out."""

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from reservesweep.analysis.figures.style import STYLE, figure_of
from reservesweep.store.files import output_file

# Without a date, the same results give the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
    "pdf": {"CreationDate": None},
}
FORMATS = tuple(_METADATA)

_LAYER = "layer:"
_CHARACTERS_AN_INCH = 14
_LINE_INCHES = 0.16


def as_layer(artist: Artist, name: str) -> None:
    """Let the page's script find it, as `[data-layer=name]`."""
    artist.set_gid(_LAYER + name)


class Drawing:
    """A figure that is laid out once, however many formats it is written in."""

    def __init__(self, name: str, draw: Callable[[], Axes], heading: str = "") -> None:
        self._name = name
        with self._styled():
            self._figure = figure_of(draw())
            if heading:
                self._add_heading(heading)

    def save(self, folder: Path, formats: Sequence[str]) -> None:
        for form in formats:
            with output_file(folder / f"{self._name}.{form}") as scratch:
                scratch.write_bytes(self._rendered(form))

    def inline_svg(self) -> str:
        """An element for an HTML page: it scales with its box, and its ids are its own."""
        opening, _, content = self._rendered("svg").decode().partition("<svg ")[2].partition(">")
        (view_box,) = re.findall(r'viewBox="[^"]*"', opening)
        content = content.replace(f'<g id="{_LAYER}', '<g data-layer="')
        return f"<svg {view_box}>" + re.sub(r'<g id="[^"]*"', "<g", content)

    def _add_heading(self, text: str) -> None:
        width, height = self._figure.get_size_inches()
        lines = textwrap.wrap(text.replace(" = ", "\xa0=\xa0"), int(width * _CHARACTERS_AN_INCH))
        self._figure.set_figheight(height + _LINE_INCHES * len(lines))
        self._figure.suptitle("\n".join(lines), x=0.01, ha="left", size=8.5)

    def _rendered(self, form: str) -> bytes:
        buffer = io.BytesIO()
        with self._styled():
            self._figure.savefig(buffer, format=form, metadata=_METADATA[form])
            self._figure.set_layout_engine(None)
        return buffer.getvalue()

    @contextmanager
    def _styled(self) -> Iterator[None]:
        """Apart from the user's own matplotlib settings, which are left as they were."""
        style = STYLE | {"svg.hashsalt": self._name}
        with matplotlib.style.context(style, after_reset=True), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield
