"""`assess`: from a claims file to a verdict on claim-level reserving.

It is an ordinary study in two rounds. The first tries every contender on the twins, and backtests
it on the file. The second tests the combination that the first advises, on both.
The request is stored first and the findings last.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from reservesweep.analysis.assessment.findings import Findings
from reservesweep.commands.assess import contenders
from reservesweep.commands.assess.evidence import Evidence, FileEvidence
from reservesweep.commands.assess.rounds import AssessmentRequest, Rounds
from reservesweep.commands.output import assessments
from reservesweep.commands.output.answer import Answer
from reservesweep.errors import InputError
from reservesweep.notes import counted, note, warn
from reservesweep.plugins.loading import PluginCatalogue, catalogue_for
from reservesweep.reserving import features
from reservesweep.reserving.dataset import Dataset
from reservesweep.settings.commands import AssessSettings, PluginSettings
from reservesweep.store.additions import ASSESSMENTS, Additions
from reservesweep.store.files import why_no_file
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import reading
from reservesweep.sweep.execution.session import Chore, Session, coordinating, launching, now
from reservesweep.sweep.planning.corrections import without_tail
from reservesweep.sweep.planning.grid import MAX_ESTIMATES
from reservesweep.sweep.planning.plan import Plan
from reservesweep.sweep.planning.portfolios import Portfolios, read_portfolios, warn_of_skipped


def assess(settings: AssessSettings) -> Answer:
    _check_output(settings.output)
    catalogue = catalogue_for(settings.plugin, settings.models or ())
    portfolios = read_portfolios(settings.data, settings.reading)
    warn_of_skipped(portfolios.rejected)
    datasets = portfolios.datasets
    has_claims = any(features.CLAIMS in contenders.available_in(each) for each in datasets)
    with launching(settings, for_claims=has_claims) as launcher:
        every = [_rounds(dataset, portfolios, settings, catalogue) for dataset in datasets]
        if excess := _excess(every):
            raise InputError(f"{excess}; give fewer --replicates")
        firsts = [Plan.of(rounds.first()[0]) for rounds in every]
        with coordinating(settings, settings.study_name, launcher) as session:
            # All requests come first, so that `resume` knows the whole of the work.
            for rounds, first in zip(every, firsts, strict=True):
                with session.writer.reading() as reader:
                    additions = first.additions(reader)
                session.writer.add_plan(replace(additions, assessments=_row(rounds)))
            findings = [_carry_out(session, rounds, _page_writer) for rounds in every]
    with reading(settings.db, settings.study_name) as reader:
        ids = [rounds.dataset.digest for rounds in every]
        table = reader.table("FROM assessments WHERE list_contains($ids, dataset_id)", ids=ids)
    _page_writer()(settings.db, settings.study_name, findings, settings.output)
    return assessments.of_findings(table, findings)


def continue_assessments(session: Session, plugins: PluginSettings) -> None:
    """Finish those whose latest request has no findings."""
    with session.writer.reading() as reader:
        rows = reader.rows(stored_query("unfinished_assessments"), study=session.study)
        datasets = [reader.dataset(row["dataset_id"]) for row in rows]
    for row, dataset in zip(rows, datasets, strict=True):
        request = AssessmentRequest.from_json(row["request"])
        catalogue = catalogue_for(plugins.plugin, request.models)
        named = replace(dataset, name=row["dataset"], valuation=row["valuation"])
        rounds = Rounds(session.study, named, request, catalogue)
        if excess := _excess([rounds]):  # Release 2 stored such requests.
            warn(f"{named.name} is not assessed: {excess}. Run assess with fewer --replicates.")
        else:
            _carry_out(session, rounds)


def _page_writer() -> Callable[[Path, str, Sequence[Findings], Path], None]:
    """Matplotlib is slow to import."""
    from reservesweep.analysis.report import write_assessments

    return write_assessments


def _excess(every: Sequence[Rounds]) -> str | None:
    """Why these assessments are too large for a study, if they are."""
    estimates = sum(rounds.most_estimates() for rounds in every)
    if estimates <= MAX_ESTIMATES:
        return None
    return (
        f"{every[0].request.replicates:,} replicates of each twin could take {estimates:,} "
        f"estimates, and the limit is {MAX_ESTIMATES:,}"
    )


def _check_output(path: Path) -> None:
    """Before the work, which takes a while."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the assessment is a web page: end {path} in .html")
    if problem := why_no_file(path):
        raise InputError(f"cannot write {path}: it {problem}")


def _rounds(
    dataset: Dataset, portfolios: Portfolios, settings: AssessSettings, catalogue: PluginCatalogue
) -> Rounds:
    """What followed the valuation is set aside here, so that it can decide nothing."""
    if settings.models is None:
        names = contenders.usual_models(dataset, catalogue)
        on_twins = list(filter(contenders.is_for_twins, names))
    else:
        testable = map(without_tail, catalogue.models(settings.models))
        models = {model.name: model for model in testable}.values()
        available = contenders.available_in(dataset)
        names = on_twins = [model.name for model in models]
        for model in models:
            if lacking := model.needs - available:
                raise InputError(
                    f"model {model.name} needs {features.describe(lacking)}, "
                    "which the data does not give"
                )
    future = dataset.future
    followed = None
    if future is not None and not dataset.testable.layout.predicts_in_part:
        followed = float(np.nansum(future.increments))
    warnings = list(portfolios.warnings[dataset.digest])
    request = AssessmentRequest(
        names, on_twins, settings.replicates, portfolios.notes, warnings, followed
    )
    return Rounds(settings.study_name, replace(dataset, future=None), request, catalogue)


def _carry_out(session: Session, rounds: Rounds, *chores: Chore) -> Findings:
    first = list(map(Plan.of, rounds.first()))
    past = list(map(Plan.of, rounds.backtests(rounds.request.models)))
    if not rounds.why_no_twins:
        models = counted(len(rounds.twin_models), "model")
        note(f"Trying {models} on twins of {rounds.dataset.name}.")
    if past:
        note(f"Backtesting at {counted(past[0].scenarios.num_rows, 'earlier date')}.")
    file = FileEvidence(rounds)
    session.extend(*first, *past, meanwhile=[*file.chores(), *chores])
    with session.writer.reading(session.study) as reader:
        evidence = Evidence(reader, file)
    if second := evidence.second_round():
        note("Testing the best combination's range, and backtesting it on the twins too.")
        session.extend(*map(Plan.of, second))
    with session.writer.reading(session.study) as reader:
        findings = evidence.findings(reader, first)
    session.writer.add_plan(Additions(assessments=_row(rounds, findings)))
    return findings


def _row(rounds: Rounds, findings: Findings | None = None) -> pa.Table:
    dataset = rounds.dataset
    row = {
        "study": rounds.study,
        "dataset_id": dataset.digest,
        "dataset": dataset.name,
        "valuation": dataset.valuation,
        "stored_at": now(),
        "request": rounds.request.to_json(),
        "findings": findings and findings.to_json(),
    }
    return pa.Table.from_pylist([row], ASSESSMENTS)
