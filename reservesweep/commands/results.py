"""`status`, `query`, `crossover` and `leaderboard`: the commands that only read the store."""

import re
from contextlib import suppress
from dataclasses import replace

import pyarrow.compute as pc

from reservesweep.analysis import caveats, results
from reservesweep.analysis.along import NoCurveError, caveats_of, crossovers_along
from reservesweep.analysis.display.blocks import Hint, Note
from reservesweep.analysis.surfaces import stored
from reservesweep.analysis.surfaces.observations import families
from reservesweep.commands import worlds
from reservesweep.commands.output import along, sweeps
from reservesweep.commands.output.answer import Answer, Audience
from reservesweep.errors import InputError
from reservesweep.notes import first_few
from reservesweep.settings.commands import CrossoverSettings, LeaderboardSettings, StoreSettings
from reservesweep.shell import command_line
from reservesweep.store import views
from reservesweep.store.reader import Reader, reading
from reservesweep.sweep.execution.hints import db_flag

_MOST_WORLDS_IN_FULL = 8
_NO_FUTURE = (
    "no stored replicate has a true future to measure real errors against; "
    "run a study with, say, --simulator compound"
)


def status(settings: StoreSettings) -> Answer:
    with reading(settings.db, settings.study) as reader:
        return Answer(results.status(reader))


def query(settings: StoreSettings, sql: str) -> Answer:
    with reading(settings.db, settings.study, for_user=True) as reader:
        if set(re.findall(r"\w+", sql.lower())) & set(views.FITTED):
            stored.refresh(reader)
        return Answer(reader.user_query(sql))


def crossover(settings: CrossoverSettings) -> Answer:
    with reading(settings.db, settings.study) as reader:
        if settings.measure == "realised" and not results.has_outcomes(reader):
            raise InputError(_NO_FUTURE)
        every = families(reader)
        sampled = [family for family in every if family.is_sampled]
        if settings.at or (sampled and sampled == every):
            return worlds.boundaries(reader, every, settings)
        try:
            answer = _on_grids(reader, settings)
        except NoCurveError as reason:
            # Worlds that were sampled by hand have no curves either.
            with suppress(InputError):
                return worlds.boundaries(reader, every, settings)
            raise reason from None
    if not sampled:
        return answer
    studies = sorted({family.study for family in sampled})
    rows = answer.table.filter(~pc.field("study").isin(studies))
    left_out = f"Sampled studies are left out: {first_few(studies)}. Name one with --study."
    return replace(answer, table=rows, after=[Note(left_out)])


def _on_grids(reader: Reader, settings: CrossoverSettings) -> Answer:
    contest = settings.micro, settings.macro, settings.measure
    if settings.along is not None:
        found = crossovers_along(reader, settings.along, *contest)
        return Answer(found, caveats_of(reader, found.to_pylist()), describe=along.crossovers)
    found = results.crossovers(reader, *contest)
    told = caveats.of_crossovers(reader, found.to_pylist())
    return Answer(found, told, describe=sweeps.crossovers)


def leaderboard(settings: LeaderboardSettings, audience: Audience) -> Answer:
    """People get the overall ranking in place of more worlds than they would read."""
    if settings.layers:
        return worlds.layers(settings)
    if settings.overall:
        return worlds.overall(settings)
    if audience == "people" and _has_many_worlds(settings):
        with suppress(InputError):
            command = command_line("query", "FROM leaderboard", *db_flag(settings.db))
            hint = Hint("This is `leaderboard --overall`. For each world's own ranking:", command)
            return replace(worlds.overall(settings), after=[hint])
    with reading(settings.db, settings.study) as reader:
        table = results.leaderboard(reader, settings.by)
        if table.num_rows:
            told = caveats.of_study(reader, table.to_pylist())
            return Answer(table, told, describe=sweeps.leaderboard)
        if results.has_outcomes(reader):
            sql = "FROM backtests ORDER BY relative_crps"
            raise InputError(
                "only backtests are stored, and they have no replicates to rank by; compare their "
                f"models with: {command_line('query', sql, *db_flag(settings.db))}"
            )
    raise InputError(f"{_NO_FUTURE}, or rank the claimed errors with --overall")


def _has_many_worlds(settings: StoreSettings) -> bool:
    with reading(settings.db, settings.study) as reader:
        swept = [x for x in families(reader) if x.has_future and not x.is_over_size_alone]
    return any(family.worlds > _MOST_WORLDS_IN_FULL for family in swept)
