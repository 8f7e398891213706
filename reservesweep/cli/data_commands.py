"""Commands that look at the user's own data, and at what there is to choose from."""

import click

from reservesweep.cli.options import command, output_format
from reservesweep.settings.commands import (
    BacktestSettings,
    CheckSettings,
    FitSettings,
    PluginSettings,
)


@command(CheckSettings)
@output_format
def check(settings: CheckSettings, form: str) -> None:
    """Show how the data is read, and fit nothing.

    It gives the form, each column's role, the triangle, the reconciliation, the dirty rows, the
    models and commands that the data allows, and the flags that pin this reading.

    \b
    Example:
      reservesweep check claims.csv -o tidy.parquet
    """
    from reservesweep.cli import printing
    from reservesweep.commands.check import check

    printing.present(check(settings), form)


@command(FitSettings)
@output_format
def fit(settings: FitSettings, form: str) -> None:
    """Estimate the reserve of a triangle or a payment file.

    DATA is ukmotor, one or more files, a folder, or - for stdin. For one dataset, the table shows
    the first model by origin; --by-origin shows them all.

    \b
    Example:
      reservesweep fit ukmotor --models mack,B
    """
    from reservesweep.cli import printing
    from reservesweep.commands.fit import fit

    printing.present(fit(settings, printing.audience(form)), form)


@command(BacktestSettings)
@output_format
def backtest(settings: BacktestSettings, form: str) -> None:
    """Compare reserves at an earlier date with what was paid since.

    The data is cut at --valuation: a date, a list, or a range such as 2019:2023. The estimates are
    stored as a study. It runs in this process unless workers are asked for.

    \b
    Example:
      reservesweep backtest lines.csv --by line --valuation 2018:2020
    """
    from reservesweep.cli import printing
    from reservesweep.commands.backtest import backtest

    if not settings.valuation:
        raise click.UsageError("backtest needs --valuation, the date at which to cut the data")
    printing.present(backtest(settings), form)


@command(PluginSettings, "list")
@output_format
def list_(settings: PluginSettings, form: str) -> None:
    """List the models, simulators, their settings and the built-in datasets.

    \b
    Example:
      reservesweep list
    """
    from reservesweep.cli import printing
    from reservesweep.commands.listing import listing

    printing.present(listing(settings), form)


COMMANDS = [check, fit, backtest, list_]
