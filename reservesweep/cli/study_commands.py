"""Commands that compute studies."""

from reservesweep.cli.options import command, output_format
from reservesweep.settings.commands import FindSettings, GridSettings, ResumeSettings


@command(GridSettings)
@output_format
def run(settings: GridSettings, form: str) -> None:
    """Sweep sizes, models and seeds, and find the crossover.

    Only what the database lacks is computed, so running again extends or finishes a study.
    Flags override the study file.

    \b
    Example:
      reservesweep run --theta 10,25,50,100:150:10,250 --models mack,B,D
    """
    from reservesweep.cli import printing, study_tables
    from reservesweep.commands import run

    if settings.dry_run:
        printing.show(run.dry_run(settings), form)
    else:
        study_tables.show_study(settings.db, run.run(settings), form)


@command(ResumeSettings)
@output_format
def resume(settings: ResumeSettings, form: str) -> None:
    """Finish an interrupted study or search.

    The database holds the data and the plan. A study file only says where to find the database,
    the plugins and the cluster.

    \b
    Example:
      reservesweep resume --db results.duckdb
    """
    from reservesweep.cli import study_tables
    from reservesweep.commands.resume import resume

    study_tables.show_study(settings.db, resume(settings), form)


@command(FindSettings)
@output_format
def find(settings: FindSettings, form: str) -> None:
    """Search for a crossover to a given precision, with no grid.

    \b
    Example:
      reservesweep find --micro D --macro B --precision 0.1%
    """
    from reservesweep.cli import study_tables
    from reservesweep.commands.find import find

    study_tables.show_search(settings, find(settings), form)


COMMANDS = [run, resume, find]
