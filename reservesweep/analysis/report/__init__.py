"""`report`: one HTML page that needs no network, and is whole without its script.

`source` runs the SQL, each of the other modules makes one part of the page from it, and `page`
puts the parts together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from reservesweep.analysis import results
from reservesweep.analysis.assessment.findings import Findings
from reservesweep.analysis.figures.saving import FORMATS
from reservesweep.analysis.report import (
    appendix,
    assessment,
    backtests,
    crossovers,
    curves,
    verdicts,
    worlds,
)
from reservesweep.analysis.report.page import Page, Section, Verdict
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
        page = page_of(reader, study, database.name)
    # Drawing waits until here, so that a run under way has its database back.
    _write(page, output, figures, formats)


def page_of(reader: Reader, study: str | None, database: str) -> Page:
    """It holds all that it needs, so its figures can be drawn once the reader is closed."""
    assessed = results.assessments(reader)
    if list(assessed) == reader.studies() and len(assessed) == 1:
        ((name, findings),) = assessed.items()
        return _assessment_page(reader, name, findings, database)
    return _page(Source(reader, study), database, assessed)


def write_assessments(
    database: Path, study: str, findings: Sequence[Findings], output: Path
) -> None:
    with reading(database, study) as reader:
        page = _assessment_page(reader, study, findings, database.name)
    _write(page, output)


def _write(
    page: Page, output: Path, figures: Path | None = None, formats: Sequence[str] = ()
) -> None:
    saved = ""
    with output_file(output) as scratch:
        if figures:
            folder = output_folder(figures)
            for figure in page.figures():
                figure.save(folder, formats or FORMATS)
            saved = f", and {counted(len(page.figures()), 'figure')} in {folder}"
        scratch.write_text(page.html(), encoding="utf-8")
    note(f"Wrote {output}{saved}.")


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
    studies = source.studies(_MOST_STUDIES)
    most_curves = _MOST_CURVES // max(1, sum(bool(study.curves) for study in studies))
    answers = []
    sections = []
    for study in studies:
        own_answers, own_sections = _about(source, study, most_curves)
        if study.name in assessed:
            verdict = assessment.verdict(assessed[study.name][0])
            own_answers = [replace(verdict, subject=f"Study {study.name}")]
        if len(source.study_names) > 1:
            for section in own_sections:
                section.subject = ": ".join(filter(None, [study.name, section.subject]))
        answers += own_answers
        sections += own_sections
    notices = verdicts.notices(source)
    if len(studies) < len(source.study_names):
        notices.append(
            f"This page shows the first {len(studies)} of {len(source.study_names):,} studies. "
            "Choose another with --study."
        )
    stored = counted(sum(row["stored"] for row in source.models.rows), "estimate")
    return Page(
        _title(studies),
        f"Study {studies[0].name}" if len(studies) == 1 else f"{len(source.study_names):,} studies",
        f"{stored} in {database}",
        answers,
        notices,
        [*sections, *appendix.sections(source, studies)],
    )


def _title(studies: Sequence[Study]) -> str:
    if any(study.swept for study in studies):
        is_alone = all(len(study.models) == 1 for study in studies)
        return "What moves the error?" if is_alone else "Which model wins where?"
    if studies and all(study.backtest.rows and not study.curves for study in studies):
        return "Did the reserves hold?"
    return "Do individual payments beat the triangle?"


def _about(source: Source, study: Study, most_curves: int) -> tuple[list[Verdict], list[Section]]:
    """First over all worlds, for each simulator that has many, and then along θ."""
    answers = []
    sections = []
    has_others = len(study.families) > len(study.swept) or bool(study.backtest.rows)
    for family in study.swept:
        verdict, parts = worlds.answer(source, family)
        simulator = family.label if has_others or len(study.swept) > 1 else ""
        subject = ", ".join(filter(None, [f"Study {study.name}", simulator]))
        origin = f"{study.name}, {family.label}"
        verdict = verdicts.with_crossovers(verdict, source, study, family.label)
        answers.append(replace(verdict, subject=subject, origin=origin))
        sections += [replace(part, subject=simulator, origin=origin) for part in parts]
    if has_others or not study.swept:
        answers.append(verdicts.verdict(source, study))
    told = [*answers[-1].caveats, *verdicts.caveats_of(source, study)]
    answers[-1] = replace(answers[-1], caveats=told)

    shown = study.curves[:most_curves]
    if study.swept and len(shown) < len(study.curves):
        # The first few curves of a grid are its most extreme, and the figures above show them all.
        swept = {family.label for family in study.swept}
        shown = [x for x in study.curves if x.key.simulator not in swept][:most_curves]
    sections += crossovers.sections(source, study, len(shown))
    sections += (part for curve in shown for part in curves.sections(source, study, curve))
    return answers, [*sections, *backtests.sections(source, study)]
