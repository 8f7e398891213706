"""`report`: one HTML page that needs neither a network nor a script.

`source` runs the SQL, each of the other modules makes one part of the page from it, and `page`
puts the parts together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from reservesweep.analysis import results
from reservesweep.analysis.assessment.findings import Findings
from reservesweep.analysis.figures.saving import FORMATS, Drawing
from reservesweep.analysis.report import (
    appendix,
    assessment,
    backtests,
    crossovers,
    curves,
    verdicts,
)
from reservesweep.analysis.report.page import Page, Section
from reservesweep.analysis.report.source import Source, Study
from reservesweep.errors import InputError, unknown
from reservesweep.notes import counted, note
from reservesweep.store.files import output_file, output_folder
from reservesweep.store.reader import Reader, reading

_MOST_STUDIES = 6
_MOST_CURVES = 6


def write_report(
    database: Path,
    study: str | None,
    output: Path,
    figures: Path | None = None,
    formats: Sequence[str] = (),
) -> None:
    """With `figures`, each figure is also saved in that folder, in `formats` or else in all."""
    _check(output, figures, formats)
    with reading(database, study) as reader:
        assessed = results.assessments(reader)
        if list(assessed) == reader.studies() and len(assessed) == 1:
            ((name, findings),) = assessed.items()
            page = _assessment_page(reader, name, findings, database.name)
        else:
            page = _page(Source(reader, study), database.name, assessed)
    # Drawing waits until here, so that a run under way has its database back.
    _write(page, output, figures, formats)


def write_assessments(
    database: Path, study: str, findings: Sequence[Findings], output: Path
) -> None:
    with reading(database, study) as reader:
        page = _assessment_page(reader, study, findings, database.name)
    _write(page, output)


def _write(
    page: Page, output: Path, figures: Path | None = None, formats: Sequence[str] = ()
) -> None:
    with output_file(output) as scratch:
        folder = figures and output_folder(figures)
        svgs = {}
        for name, chart in page.charts().items():
            drawing = Drawing(name, chart.draw)
            svgs[chart] = drawing.inline_svg()
            if folder:
                drawing.save(folder, formats or FORMATS)
        scratch.write_text(page.html(svgs), encoding="utf-8")
    note(
        f"Wrote {output}"
        + (f", and {counted(len(svgs), 'figure')} in {folder}." if folder else ".")
    )


def _check(output: Path, figures: Path | None, formats: Sequence[str]) -> None:
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report is a web page: end {output} in .html")
    if formats and figures is None:
        raise InputError("--figure-format needs --figures, the folder to save them in")
    for form in formats:
        if form not in FORMATS:
            raise unknown("figure format", form, FORMATS)


def _assessment_page(
    reader: Reader, study: str, findings: Sequence[Findings], database: str
) -> Page:
    source = Source(reader, study)
    shown = findings[:_MOST_STUDIES]
    sections = []
    for each in shown:
        subject = each.dataset if len(findings) > 1 else ""
        sections += [replace(part, subject=subject) for part in assessment.sections(each)]
    left_out = f"This page shows {len(shown)} of {len(findings):,} datasets; see `assessments`."
    first = " at ".join(filter(None, [findings[0].dataset, findings[0].valuation]))
    return Page(
        "Is claim-level reserving worth it?",
        first if len(findings) == 1 else counted(len(findings), "dataset"),
        f"study {study} in {database}",
        list(map(assessment.verdict, shown)),
        [left_out] if len(shown) < len(findings) else [],
        [*sections, appendix.provenance(source)],
    )


def _page(source: Source, database: str, assessed: Mapping[str, Sequence[Findings]]) -> Page:
    source.remember_views()
    studies = [source.study(name) for name in source.study_names[:_MOST_STUDIES]]
    most_curves = _MOST_CURVES // max(1, len(studies))
    sections = [part for study in studies for part in _sections(source, study, most_curves)]
    notices = verdicts.notices(source)
    if len(studies) < len(source.study_names):
        notices.append(
            f"This page shows the first {len(studies)} of {len(source.study_names):,} studies. "
            "Choose another with --study."
        )
    stored = counted(sum(row["stored"] for row in source.models.rows), "estimate")
    is_backtest = bool(studies) and all(x.backtest.rows and not x.curves for x in studies)
    return Page(
        "Did the reserves hold?" if is_backtest else "Do individual payments beat the triangle?",
        f"Study {studies[0].name}" if len(studies) == 1 else f"{len(source.study_names):,} studies",
        f"{stored} in {database}",
        [
            replace(assessment.verdict(assessed[study.name][0]), subject=f"Study {study.name}")
            if study.name in assessed
            else verdicts.verdict(source, study)
            for study in studies
        ],
        notices,
        [*sections, *appendix.sections(source, studies)],
    )


def _sections(source: Source, study: Study, most_curves: int) -> list[Section]:
    sections = [
        *crossovers.sections(source, study, most_curves),
        *(part for x in study.curves[:most_curves] for part in curves.sections(source, study, x)),
        *backtests.sections(source, study),
    ]
    if len(source.study_names) > 1:
        for section in sections:
            section.subject = ": ".join(filter(None, [study.name, section.subject]))
    return sections
