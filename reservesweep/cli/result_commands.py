"""Commands that read the store. All of them work while a study runs."""

import sys
from codecs import BOM_BE, BOM_LE
from pathlib import Path

import click

from reservesweep.cli.options import FILE, FORMATS, command, output_format
from reservesweep.errors import InputError
from reservesweep.settings.commands import (
    CrossoverSettings,
    LeaderboardSettings,
    ReplaySettings,
    SensitivitySettings,
    StoreSettings,
    SurfaceSettings,
)


@command(StoreSettings)
@output_format
def status(settings: StoreSettings, form: str) -> None:
    """Show how much of each study is stored, failed and pending.

    \b
    Example:
      reservesweep status
    """
    from reservesweep.cli import printing
    from reservesweep.commands import results

    printing.present(results.status(settings), form)


@command(StoreSettings)
@click.argument("sql", required=False)
@click.option("-f", "--file", type=FILE, help="Read the SQL from this file.")
@output_format
def query(settings: StoreSettings, sql: str | None, file: str | None, form: str) -> None:
    """Run read-only SQL, given as text, in a file or on stdin.

    The main views are estimates, summary, crossovers, leaderboard and backtests.

    \b
    Example:
      reservesweep query "SELECT theta, model, rmsep FROM summary"
    """
    from reservesweep.cli import printing
    from reservesweep.commands import results

    text = _query_text(sql, file)
    text.encode()  # Bytes that were not UTF-8 fail here, more clearly than in DuckDB.
    printing.present(results.query(settings, text), form)


def _query_text(sql: str | None, file: str | None) -> str:
    from reservesweep.settings.study_file import read_text

    if sql is not None and file is not None:
        raise InputError("give the SQL or --file, not both")
    if sql is not None and sql.lower().endswith(".sql"):
        file = sql
    if file not in (None, "-"):
        return read_text(Path(str(file)), "SQL file")
    if sql is not None and sql != "-":
        return sql
    if sys.stdin.isatty() and "-" not in (sql, file):
        raise InputError('give a query, such as "SELECT * FROM summary"')
    # Not in the console's code page: as UTF-8, or as PowerShell's UTF-16.
    content = sys.stdin.buffer.read()
    try:
        return content.decode("utf-16" if content[:2] in (BOM_LE, BOM_BE) else "utf-8-sig")
    except UnicodeError:
        raise InputError("the SQL on stdin is not UTF-8 text") from None


@command(CrossoverSettings)
@output_format
def crossover(settings: CrossoverSettings, form: str) -> None:
    """Show where one model's error drops below another's.

    `claimed` compares the MSEPs that the models report; `realised` compares their real errors,
    which takes a simulator with a true future.

    \b
    Examples:
      reservesweep crossover --micro D --macro B
      reservesweep crossover --along alpha
    """
    from reservesweep.cli import printing
    from reservesweep.commands import results

    printing.present(results.crossover(settings), form)


@command(LeaderboardSettings)
@output_format
def leaderboard(settings: LeaderboardSettings, form: str) -> None:
    """Rank the models by their real error, or by their CRPS.

    It takes a simulator with a true future. Models that paired tests cannot tell from the best are
    marked as tied. With --overall there is one row for each model, over all worlds, and the
    claimed error can be ranked too. With --layers there is one for each layer of data, from the
    paid triangle to individual claims, with its best combination of models and what that gains.

    \b
    Example:
      reservesweep leaderboard --by crps
      reservesweep leaderboard --overall
      reservesweep leaderboard --layers --at theta=100
    """
    from reservesweep.cli import printing
    from reservesweep.commands import results

    printing.present(results.leaderboard(settings, printing.audience(form)), form)


@command(SensitivitySettings)
@output_format
def sensitivity(settings: SensitivitySettings, form: str) -> None:
    """Show which parameters move a model's error, or one model against another.

    \b
    Example:
      reservesweep sensitivity --models mack,ppcf
    """
    from reservesweep.cli import printing
    from reservesweep.commands import worlds

    printing.present(worlds.sensitivity(settings), form)


@command(SurfaceSettings)
@output_format
def surface(settings: SurfaceSettings, form: str) -> None:
    """Estimate each model's error in any world within the study.

    \b
    Example:
      reservesweep surface --at shock=0.05 --at theta=300
    """
    from reservesweep.cli import printing
    from reservesweep.commands import worlds

    printing.present(worlds.surface(settings), form)


@command(ReplaySettings)
@click.option(
    "--format", "form", type=FORMATS, help="[default: csv for payments, table for --check]"
)
def replay(settings: ReplaySettings, form: str | None) -> None:
    """Draw one stored replicate's payments again.

    With --check, the exit code is 1 if a refitted model differs from the stored result.

    \b
    Example:
      reservesweep replay --theta 100 --replicate 17 -o payments.csv --check
    """
    from reservesweep.cli import printing
    from reservesweep.commands.replay import replay

    if answer := replay(settings):
        printing.present(answer, form or ("table" if settings.check else "csv"))


COMMANDS = [status, query, crossover, leaderboard, sensitivity, surface, replay]
