"""Commands that write files for other people and programs."""

from reservesweep.cli.options import command, output_format
from reservesweep.settings.commands import ExportSettings, PaperSettings, ReportSettings


@command(ReportSettings)
def report(settings: ReportSettings) -> None:
    """Write the results as one self-contained web page.

    \b
    Example:
      reservesweep report -o report.html --figures figures
    """
    from reservesweep.commands.report import report

    report(settings)


@command(ExportSettings)
def export(settings: ExportSettings) -> None:
    """Write the results to a file or a database, also while a study runs.

    The file's ending names the format. A .duckdb file is a snapshot that can be resumed. In a
    database, each view becomes a table, and all are written in one transaction.

    \b
    Example:
      reservesweep export -o summary.csv --view summary
      reservesweep export -o sqlite:///published.db --replace
    """
    from reservesweep.commands.export import export

    export(settings, settings.output, settings.view, settings.replace)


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


COMMANDS = [report, export, paper]
