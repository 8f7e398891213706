"""A page as an Excel workbook: its answer on the first sheet, and then a sheet for each part."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from reservesweep.analysis.display.blocks import Heading, Table, Text, caveat
from reservesweep.analysis.display.sheet import SheetWriter, new_workbook
from reservesweep.analysis.figures.saving import Drawing
from reservesweep.analysis.figures.style import STYLE
from reservesweep.analysis.report.page import Chart, Charts, Page
from reservesweep.version import __version__


def write_workbook(page: Page, path: Path) -> None:
    """Sections with the same subject share a sheet."""
    with new_workbook(path, in_memory=True) as book:
        sheet = SheetWriter(book, "Summary")
        for part in _summary(page):
            sheet.add(part)
        subject = ""
        for section in page.sections:
            if not section.subject or section.subject != subject:
                sheet = SheetWriter(book, section.subject or section.title)
            subject = section.subject
            sheet.add(Heading(": ".join(filter(None, [subject, section.title]))))
            for block in section.blocks:
                if isinstance(block, Text | Table):
                    sheet.add(block)
                elif isinstance(block, Charts):
                    for chart in block.members:
                        sheet.add_picture(_png(chart), STYLE["savefig.dpi"], chart.caption)


def _png(chart: Chart) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        Drawing(chart.name, chart.draw).save(Path(folder), ["png"])
        return Path(folder, f"{chart.name}.png").read_bytes()


def _summary(page: Page) -> Iterator[Heading | Text]:
    yield Heading(page.title)
    yield Text(f"{page.subject} · {page.extent} · reservesweep {__version__}")
    for verdict in page.verdicts:
        yield Heading(f"{verdict.answer} {verdict.interval}")
        yield from map(Text, verdict.remarks)
        yield from map(caveat, verdict.caveats)
    yield from map(Text, page.notices)
