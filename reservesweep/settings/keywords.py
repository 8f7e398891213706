"""The options as Python keywords: checking them, and showing them in signatures and help.

The functions take `**keywords` so that a misspelt one gets our message, with the nearest name.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from reservesweep.errors import InputError, unknown
from reservesweep.options import REQUIRED, Option, Settings, keyword_of
from reservesweep.options import File as File
from reservesweep.options import Keywords as Keywords
from reservesweep.reserving.catalogue import Catalogue

F = TypeVar("F", bound=Callable[..., Any])

_TYPE_NAMES = {
    "bool": "boolean",
    "dict": "dictionary",
    "finite": "finite number",
    "float": "number",
    "int": "integer",
    "list": "list",
    "string": "string",
}


def validated(keywords: Keywords, options: Mapping[str, Option], where: str = "") -> dict[str, Any]:
    """Check the names and the types. None means not given."""
    given = {key: value for key, value in keywords.items() if value is not None}
    for key in given:
        if key not in options:
            if "set" in options and _is_parameter(key):
                place = "under [set]" if where else f'in set={{"{key}": ...}}'
                raise InputError(f"{where}{key} is a simulator's parameter; give it {place}")
            raise InputError(f"{where}{unknown('setting', key, options)}")
    return {key: _checked(x, options[key].accepts, where + key) for key, x in given.items()}


def _checked(value: Any, kind: Any, name: str) -> Any:
    from pydantic import TypeAdapter, ValidationError

    if isinstance(value, bool) and kind is not bool:
        raise InputError(f"{name} takes a value, not true or false")
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as errors:
        error = errors.errors()[0]
        raise InputError(f"{name} should be {_wanted(error)}, not {error['input']!r}") from None


def _wanted(error: Mapping[str, Any]) -> str:
    """From pydantic's code for the error, such as `int_parsing` or `list_type`."""
    if error["type"] == "literal_error":
        return str(error["ctx"]["expected"])
    return f"a valid {_TYPE_NAMES.get(error['type'].partition('_')[0], 'value')}"


def _is_parameter(name: str) -> bool:
    catalogue = Catalogue()
    simulators = map(catalogue.simulator, catalogue.simulator_names)
    return any(name == parameter.name for each in simulators for parameter in each.parameters)


def showing(kind: type[Settings]) -> Callable[[F], F]:
    """Put the options of `kind` in place of `**keywords`, in a signature and its docstring."""

    def show(function: F) -> F:
        signature = inspect.signature(function)
        parameters = {x.name: x for x in signature.parameters.values() if x.kind != x.VAR_KEYWORD}
        lines = []
        for name, option in kind.offered().items():
            annotation = option.flag_type if option.choices else option.accepts
            keyword = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation)
            parameters[name] = parameters.get(name, keyword).replace(default=_default(option))
            lines.append(textwrap.fill(f"{name}: {_help(option)}", 84, subsequent_indent="    "))
        vars(function)["__signature__"] = signature.replace(parameters=[*parameters.values()])
        listed = textwrap.indent("\n".join(lines), "    ")
        function.__doc__ = f"{inspect.getdoc(function)}\n\nKeywords:\n{listed}"
        return function

    return show


def _default(option: Option) -> Any:
    if option.default is REQUIRED:
        return inspect.Parameter.empty
    return None if option.default in ((), {}) else option.default


def _help(option: Option) -> str:
    """The flag's help, with any other flag that it names written as a keyword."""
    text = re.sub(r"--(\w[\w-]*)", lambda flag: f"`{keyword_of(flag[1])}`", option.help)
    if option.choices:
        text += f" One of {', '.join(option.choices)}."
    if option.example:
        text += f" For example, `{option.example}`."
    if option.shown_default:
        text += f" Default: {option.shown_default}."
    return text
