"""Commands that write files for other people and programs."""

from reservesweep.cli.options import command, output_format
from reservesweep.settings.commands import (
    ExportSettings,
    PaperSettings,
    ReportSettings,
    VerifySettings,
)


@command(ReportSettings)
def report(settings: ReportSettings) -> None:
    """Write the results as one self-contained web page, or watch a run.

    \b
    Example:
      reservesweep report -o report.html --figures figures
      reservesweep report --live
    """
    from reservesweep.commands.report import report, serve

    if settings.live:
        serve(settings)
    else:
        report(settings)


@command(ExportSettings)
def export(settings: ExportSettings) -> None:
    """Write the results to a file or a database, also while a study runs.

    The file's ending names the format. A .duckdb file is a snapshot that can be resumed. A .zip
    file is an archive to hand on, which `verify` checks. In a database, each view becomes a table,
    and all are written in one transaction.

    \b
    Example:
      reservesweep export -o summary.csv --view summary
      reservesweep export -o study.zip
      reservesweep export -o sqlite:///published.db --replace
    """
    from reservesweep.commands.export import export

    export(settings)


@command(VerifySettings)
@output_format
def verify(settings: VerifySettings, form: str) -> None:
    """Compute an archive's rows again, and say how far they agree.

    The exit code is 1 if a checked row differs. The archive's own code runs only with --trust.

    \b
    Example:
      reservesweep verify study.zip
      reservesweep verify study.zip --all --trust
    """
    from reservesweep.cli import printing
    from reservesweep.commands.archive.verifying import verify

    printing.present(verify(settings), form)


@command(PaperSettings)
@output_format
def paper(settings: PaperSettings, form: str) -> None:
    """Reproduce Charpentier and Pigeon's tables and figures.

    This is an ordinary study: running it again, or `resume`, computes only what is missing.

    \b
    Example:
      reservesweep paper -o paper --replicates 1000
    """
    from reservesweep.cli import printing
    from reservesweep.commands.paper import reproduce

    printing.present(reproduce(settings), form)


COMMANDS = [report, export, verify, paper]
