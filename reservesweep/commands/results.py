"""`status`, `query`, `crossover` and `leaderboard`: the commands that only read the store."""

from reservesweep.analysis import caveats, results
from reservesweep.commands.output import sweeps
from reservesweep.commands.output.answer import Answer
from reservesweep.errors import InputError
from reservesweep.settings.commands import CrossoverSettings, LeaderboardSettings, StoreSettings
from reservesweep.shell import command_line
from reservesweep.store.reader import reading
from reservesweep.sweep.execution.hints import db_flag

_NO_FUTURE = (
    "no stored replicate has a true future to measure real errors against; "
    "run a study with, say, --simulator compound"
)


def status(settings: StoreSettings) -> Answer:
    with reading(settings.db, settings.study) as reader:
        return Answer(results.status(reader))


def query(settings: StoreSettings, sql: str) -> Answer:
    with reading(settings.db, settings.study, for_user=True) as reader:
        return Answer(reader.user_query(sql))


def crossover(settings: CrossoverSettings) -> Answer:
    with reading(settings.db, settings.study) as reader:
        found = results.crossovers(reader, settings.micro, settings.macro, settings.measure)
        if settings.measure == "realised" and not (found.num_rows or results.has_outcomes(reader)):
            raise InputError(_NO_FUTURE)
        told = caveats.of_crossovers(reader, found.to_pylist())
    return Answer(found, told, describe=sweeps.crossovers)


def leaderboard(settings: LeaderboardSettings) -> Answer:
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
    raise InputError(_NO_FUTURE)
