"""Commands that compute studies."""

from reservesweep.cli.options import command, output_format
from reservesweep.settings.commands import (
    AssessSettings,
    FindSettings,
    GridSettings,
    ResumeSettings,
)


@command(AssessSettings)
@output_format
def assess(settings: AssessSettings, form: str) -> None:
    """Say whether claim-level reserving is worth it for a claims file, and which model to use.

    The models are fitted, backtested, and tried on simulated twins of the file. It is an ordinary
    study: `resume` finishes it, and more --replicates extend it.

    \b
    Example:
      reservesweep assess claims.csv
    """
    from reservesweep.cli import printing
    from reservesweep.commands.assess import assess

    printing.present(assess(settings), form)


@command(GridSettings)
@output_format
def run(settings: GridSettings, form: str) -> None:
    """Sweep sizes, parameters, models and seeds, and say which model wins where.

    Only what the database lacks is computed, so running again extends or finishes a study.
    Flags override the study file.

    \b
    Examples:
      reservesweep run --theta 10,25,50,100:150:10,250 --models mack,B,D
      reservesweep run --theta 10..1000:log --set alpha=0.5..8:log --sample 128
    """
    from reservesweep.cli import printing
    from reservesweep.commands.run import run

    printing.present(run(settings, printing.audience(form)), form)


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
    from reservesweep.cli import printing
    from reservesweep.commands.resume import resume

    printing.present(resume(settings, printing.audience(form)), form)


@command(FindSettings)
@output_format
def find(settings: FindSettings, form: str) -> None:
    """Search for a crossover to a given precision, with no grid.

    \b
    Examples:
      reservesweep find --micro D --macro B --precision 0.1%
      reservesweep find --along alpha --set alpha=0.5..3 --theta 100
    """
    from reservesweep.cli import printing
    from reservesweep.commands.find import find

    printing.present(find(settings), form)


COMMANDS = [assess, run, resume, find]
