"""Where a plugin's code comes from. Files and functions travel whole, so they need no install."""

from __future__ import annotations

import importlib
import inspect
import pickle
import sys
import textwrap
import tokenize
import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from reservesweep.errors import InputError
from reservesweep.notes import warn
from reservesweep.plugins.calling import call, described
from reservesweep.plugins.declare import ATTRIBUTE, Declaration, declaration_of
from reservesweep.plugins.versions import (
    imports_of_file,
    short_hash,
    versions_of_function,
    versions_of_source,
)
from reservesweep.stalls import watching

FUNCTION = "function "
"""How the origin of a function begins. That of a file is its whole path."""
PICKLE = ".pickle"
"""How the file ends in which an archive keeps a function."""

_HEAVY_BYTES = 10_000_000


class Contents(NamedTuple):
    """Results are stored under the first of `versions`. Earlier releases stored the others."""

    functions: Sequence[tuple[Declaration, Callable[..., Any]]]
    versions: tuple[str, ...]


@dataclass(frozen=True)
class Plugin:
    """A file with its `source`, a `pickled` function, or the name of an installed module.

    `helpers` is a hash of the user's modules that a file imports. A worker may have them installed.
    """

    origin: str
    source: str | None = field(default=None, repr=False)
    pickled: bytes | None = field(default=None, repr=False)
    helpers: str = ""
    text: str = field(default="", repr=False, compare=False)
    """A function's own lines, for people to read, if Python still has them."""

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> Plugin:
        try:
            if Path(path).suffix == PICKLE:
                return cls(FUNCTION + Path(path).stem, pickled=Path(path).read_bytes())
            with tokenize.open(Path(path)) as file:
                source = file.read()
        except (OSError, SyntaxError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or "it is not Python source"
            raise InputError(f"cannot read the plugin {path}: {reason}") from None
        whole = Path(path).resolve()
        return cls(str(whole), source, helpers=imports_of_file(source, whole.parent).hash)

    @classmethod
    def from_function(cls, function: Callable[..., Any]) -> Plugin:
        """The function as it is now, with the helpers and values that it uses."""
        declaration = declaration_of(function)
        subject = f"{declaration.kind} {declaration.name}"
        try:
            versions = versions_of_function(function)
            pickled = _by_value(Contents([(declaration, function)], versions), function)
        except Exception as error:
            raise InputError(
                f"{subject} uses something that cannot be sent to a worker ({described(error)}); "
                "open files and connections inside the function"
            ) from None
        if len(pickled) > _HEAVY_BYTES:
            warn(
                f"{subject} uses {len(pickled) / 1e6:,.0f} MB of variables from outside it, "
                "which slow the run down: they travel with every task"
            )
        origin = FUNCTION + getattr(function, "__name__", declaration.name)
        return cls(origin, pickled=pickled, text=_text_of(function))


@cache
def contents_of(plugin: Plugin) -> Contents:
    """Runs the plugin's code."""
    try:
        if plugin.pickled is not None:
            contents: Contents = call(pickle.loads, plugin.pickled)[0]
            return contents
        with watching(f"still loading the plugin {plugin.origin}"):
            module, source = _run(plugin)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == plugin.origin]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(
            f"cannot load the plugin {plugin.origin}{where}: {described(error)}"
        ) from None
    # By identity: an alias is one model, but two functions under one name are a clash.
    marked = {
        id(declaration): (declaration, value)
        for value in vars(module).values()
        if isinstance(declaration := getattr(value, ATTRIBUTE, None), Declaration)
    }
    if not marked:
        raise InputError(
            f"the plugin {plugin.origin} defines nothing; "
            "mark a function with @reservesweep.model or @reservesweep.simulator"
        )
    return Contents(list(marked.values()), versions_of_source(source, plugin.helpers))


def _run(plugin: Plugin) -> tuple[ModuleType, str]:
    if plugin.source is None:
        module, _ = call(importlib.import_module, plugin.origin)
        return module, inspect.getsource(module)
    module = ModuleType(f"reservesweep_plugin_{short_hash(plugin.source)}")
    module.__file__ = plugin.origin
    sys.modules[module.__name__] = module
    call(exec, compile(plugin.source, plugin.origin, "exec", dont_inherit=True), vars(module))
    return module, plugin.source


def _text_of(function: Callable[..., Any]) -> str:
    try:
        return textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError, SyntaxError, tokenize.TokenError):
        return ""


def _by_value(contents: Contents, function: Callable[..., Any]) -> bytes:
    """Pickle would only name a function that can be imported here, which a worker may lack."""
    import cloudpickle

    home = sys.modules.get(function.__module__)
    with ExitStack() as stack:
        is_plain = inspect.isfunction(function)
        if home and is_plain and home.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(home)
            stack.callback(cloudpickle.unregister_pickle_by_value, home)
        pickled: bytes = cloudpickle.dumps(contents)
    return pickled
