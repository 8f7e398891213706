"""`resume`: finish a study from the database alone."""

from reservesweep.analysis import results
from reservesweep.commands import worlds
from reservesweep.commands.assess import continue_assessments
from reservesweep.commands.find import continue_searches
from reservesweep.commands.output import precision, sweeps
from reservesweep.commands.output.answer import Answer, Audience
from reservesweep.commands.run import continue_to_precision
from reservesweep.errors import unknown
from reservesweep.notes import counted, note
from reservesweep.settings.commands import ResumeSettings
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import reading
from reservesweep.sweep.execution.session import Session, coordinating
from reservesweep.sweep.planning import corrections


def resume(settings: ResumeSettings, audience: Audience) -> Answer:
    with reading(settings.db) as reader:
        studies = reader.studies()
        is_unclear = len(studies) > 1 and settings.study is None
        status = results.status(reader).to_pylist() if is_unclear else []
    only = studies[0] if len(studies) == 1 and settings.study is None else None
    if (study := only or settings.study_name) not in studies:
        raise unknown("study", study, studies)
    with coordinating(settings, study) as session:
        if settings.retry_failed:
            _forget_failures(session)
        session.complete()
        continue_to_precision(session)
        continue_searches(session)
        continue_assessments(session, settings)
        fitted = worlds.fit_and_store(session)
    if others := [row["study"] for row in status if row["pending"] and row["study"] != study]:
        note(f"Still unfinished: {', '.join(others)}. Name one with --study.")
    answer = sweeps.of_study(settings.db, study, audience, fitted)
    return precision.added_to(answer, settings.db, study)


def _forget_failures(session: Session) -> None:
    with session.writer.reading() as reader:
        plans = reader.table(stored_query("failed_plans"), study=session.study)
    corrections.reopen(session.writer, session.study, plans)
    with session.writer.reading() as reader:
        failed = reader.rows(stored_query("failed_ingredients"), study=session.study)
        # A failure is forgotten only once it is certain that it can be tried again.
        session.toolkit(reader, {(row["kind"], row["name"]) for row in failed})
    if failed:
        count = session.writer.forget_failures(session.study)
        note(f"Trying {counted(count, 'failed estimate')} again.")
