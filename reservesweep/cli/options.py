"""Commands whose flags follow from their settings' declarations (see `reservesweep.options`).

Click is told no default, so that a flag which is not given leaves the choice to the study file.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any, get_origin

import click

from reservesweep.options import REQUIRED, File, Keywords, Option, Settings, assignments, flag_of

FILE = click.Path(readable=False)
FORMATS = click.Choice(["table", "csv", "json", "latex", "markdown"])

output_format = click.option(
    "--format",
    "form",
    type=FORMATS,
    default="table",
    help="How to print the results.  [default: table]",
)


def command(
    kind: type[Settings], name: str | None = None
) -> Callable[[Callable[..., None]], click.Command]:
    """A command with a flag for each option of `kind`.

    The function gets the settings, and then any parameters that its own decorators add.
    """
    return click.command(name, cls=_DeclaredCommand, kind=kind)


class _DeclaredCommand(click.Command):
    """Its flags are made on first use, so that a command does not wait for all the others'."""

    def __init__(self, name: str, kind: type[Settings], **attributes: Any) -> None:
        super().__init__(name, **attributes)
        self.kind = kind
        self._further = vars(self).pop("params")

    @cached_property
    def _options(self) -> dict[str, Option]:
        return {name: option for name, option in self.kind.offered().items() if option.is_flag}

    @cached_property
    def params(self) -> list[click.Parameter]:  # type: ignore[override]
        """The groups, which are the long lists of reading and compute flags, come last."""
        made = {name: _parameter(name, option) for name, option in self._options.items()}
        first = [made.pop(name) for name in self.kind.options if name in made]
        return [*first, *self._further, *made.values()]

    def invoke(self, ctx: click.Context) -> Any:
        from reservesweep.commands.start_up import load_pandas_only_if_used
        from reservesweep.settings.parsing import parse

        load_pandas_only_if_used()
        flags = {name: ctx.params.pop(name) for name in self._options}
        ctx.params["settings"] = parse(self.kind, _keywords(flags, self._options))
        return super().invoke(ctx)


def _parameter(name: str, option: Option) -> click.Parameter:
    shared: dict[str, Any] = {"metavar": option.metavar, "required": option.default is REQUIRED}
    if option.is_argument:
        return click.Argument([name], type=FILE, nargs=-1 if option.repeats else 1, **shared)
    if option.flag_type is bool:
        shared |= {"is_flag": True, "default": None}
    else:
        shared |= {"type": _click_type(option), "multiple": option.repeats}
    if option.completes:
        shared["shell_complete"] = partial(_completions, option.completes)
    default = f"  [default: {option.shown_default}]" if option.shown_default else ""
    names = filter(None, [option.short, flag_of(name), name])
    return click.Option([*names], help=option.help + default, **shared)


def _click_type(option: Option) -> Any:
    kind = option.flag_type
    if option.choices:
        return click.Choice(option.choices)
    if isinstance(kind, range):
        return click.IntRange(kind[0], kind[-1])
    if kind == File:
        return FILE
    return kind if kind in (int, float) else str


def _completions(
    names: Iterable[str], context: click.Context, parameter: click.Parameter, typed: str
) -> list[str]:
    """For the last item of a comma-separated list."""
    before, comma, last = typed.rpartition(",")
    return [before + comma + name for name in names if name.startswith(last)]


def _keywords(flags: Keywords, options: dict[str, Option]) -> dict[str, Any]:
    """The flags that were given, as a Python caller would write them."""
    keywords = {}
    for name, value in flags.items():
        if value is None or value == ():
            continue
        option = options[name]
        if get_origin(option.flag_type) is dict:
            value = assignments(value, flag_of(name))
        elif option.is_argument and option.repeats:
            value = value[0] if len(value) == 1 else list(value)
        keywords[name] = value
    return keywords
