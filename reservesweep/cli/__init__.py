"""The commands: parse, call one function, print. Heavy imports wait until a command runs."""

import io
import sys
from typing import Any, NoReturn

import click

from reservesweep import passwords
from reservesweep.cli import (
    data_commands,
    document_commands,
    result_commands,
    studies_commands,
    study_commands,
)
from reservesweep.errors import InputError, ReserveSweepError
from reservesweep.version import __version__


class _Commands(click.Group):
    """Every failure ends in one line on stderr and a documented exit code."""

    def main(self, *args: Any, **kwargs: Any) -> NoReturn:
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper):
                # A pipe on Windows would be cp1252.
                encoding = None if stream.isatty() else "utf-8"
                stream.reconfigure(errors="backslashreplace", encoding=encoding)
        try:
            sys.exit(super().main(*args, **{**kwargs, "standalone_mode": False}))
        except click.exceptions.NoArgsIsHelpError as request:
            click.echo(request.format_message())
            sys.exit(0)
        except click.ClickException as error:
            _fail(error.format_message(), error.exit_code)
        except ReserveSweepError as error:
            _fail(str(error), 2 if isinstance(error, InputError) else 1)
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
        except UnicodeError as error:
            text = getattr(error, "object", "")[:80]
            _fail(f"{text!a} is not UTF-8 text; rename the file, or save it as UTF-8", 2)
        except click.Abort:
            sys.exit(130)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as signal:
            from reservesweep.sweep.execution.processes.interrupts import Terminated

            ctx.exit(143 if isinstance(signal, Terminated) else 130)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


def _fail(message: str, code: int) -> NoReturn:
    from reservesweep.notes import printable

    line = passwords.hidden(" ".join(message.split()))
    click.echo(f"Error: {printable(line)}", err=True)
    sys.exit(code)


@click.group(
    cls=_Commands,
    commands=[
        *study_commands.COMMANDS,
        *result_commands.COMMANDS,
        *data_commands.COMMANDS,
        *document_commands.COMMANDS,
        *studies_commands.COMMANDS,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="reservesweep")
def main() -> None:
    """Find out whether reserving claim by claim beats the triangle for your portfolio, from what
    size on, and whether the error bars are honest.

    \b
    Example:
      reservesweep assess claims.csv
      reservesweep run --theta 10,25,50,100:150:10,250 --models mack,B,D
      reservesweep crossover
    """
