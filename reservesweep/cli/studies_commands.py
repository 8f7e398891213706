"""Commands that change whole studies. None of them works while a study runs."""

import sys
from pathlib import Path

import click

from reservesweep.cli.options import FILE, command
from reservesweep.errors import InputError
from reservesweep.settings.commands import StoreSettings, WholeStoreSettings


@command(WholeStoreSettings)
@click.argument("name")
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
def delete(settings: WholeStoreSettings, name: str, yes: bool) -> None:
    """Delete a study, after saying what will go.

    \b
    Example:
      reservesweep studies delete trial
    """
    from reservesweep.commands import studies

    studies.delete(settings, name, lambda what: yes or _asked(what))


def _asked(what: str) -> bool:
    from reservesweep.notes import printable

    try:
        return click.confirm(f"Delete {printable(what)}? This cannot be undone.", err=True)
    except click.Abort:
        click.echo(err=True)
        if sys.stdin.isatty():
            raise
        raise InputError("nothing was deleted, as no answer came; in a script, add --yes") from None


@command(WholeStoreSettings)
@click.argument("old")
@click.argument("new")
def rename(settings: WholeStoreSettings, old: str, new: str) -> None:
    """Give a study another name. It can still be resumed and extended.

    \b
    Example:
      reservesweep studies rename default motor-2024
    """
    from reservesweep.commands import studies

    studies.rename(settings, old, new)


@command(StoreSettings)
@click.argument("other", metavar="OTHER.duckdb", type=FILE)
def merge(settings: StoreSettings, other: str) -> None:
    """Add another database's studies to this one.

    Estimates that are in both appear once. If a study's models or simulators differ between the
    two, nothing is changed. OTHER.duckdb is only read.

    \b
    Example:
      reservesweep studies merge laptop.duckdb
    """
    from reservesweep.commands import studies

    studies.merge(settings, Path(other))


@click.group(commands=[delete, rename, merge])
def studies() -> None:
    """Delete, rename or merge studies. `status` lists them.

    \b
    Example:
      reservesweep studies rename default motor-2024
    """


COMMANDS = [studies]
