"""A plugin's version: a hash of what it does, which comments and docstrings do not change.

Each function here gives the version of today, and then those that earlier releases stored for the
same code. They are equal wherever the earlier hash left nothing out.
"""

import ast
import hashlib
import os
import sys
import sysconfig
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from reservesweep.plugins.digests import Digests, Release2Digests

_LENGTH = 12


@dataclass(frozen=True)
class Imports:
    """The `files` and the `syntax` of the user's own modules, and the top names of the `others`."""

    files: dict[str, Path] = field(default_factory=dict)
    syntax: dict[str, object] = field(default_factory=dict)
    others: set[str] = field(default_factory=set)

    @property
    def hash(self) -> str:
        """Of the user's own modules, or nothing if there are none."""
        return short_hash(repr(sorted(self.syntax.items()))) if self.syntax else ""


def versions_of_source(source: str, helpers: str = "") -> tuple[str, ...]:
    """Of a file's syntax, with the hash of its `Imports`. Release 1 hashed every character."""
    syntax = repr(_syntax(ast.parse(source)))
    return short_hash(syntax + helpers), short_hash(syntax), short_hash(source)


def versions_of_function(function: Callable[..., Any]) -> tuple[str, ...]:
    """Of its compiled code, and of the helpers and values that it uses from around it.

    Its text may be gone, or may have been edited since it was run. Libraries count by name.
    """
    digests = Digests(function.__module__)
    version = digests.of(function).hex()[:_LENGTH]
    if helpers := _imports_of_digested(function, digests).hash:
        version = short_hash(version + helpers)
    return version, Release2Digests(function.__module__).of(function).hex()[:_LENGTH]


def imports_of_file(source: str, folder: Path) -> Imports:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return Imports()  # Loading it says what is wrong, and where.
    return _followed(_imports(tree, package=""), [str(folder), *sys.path])


def imports_of_function(function: Callable[..., Any]) -> Imports:
    digests = Digests(function.__module__)
    digests.of(function)
    return _imports_of_digested(function, digests)


def _imports_of_digested(function: Callable[..., Any], digests: Digests) -> Imports:
    return _followed(digests.modules - {function.__module__}, sys.path, digests.attributes)


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_LENGTH]


def _syntax(node: object) -> object:
    """Empty fields are left out, as each Python adds some. `ast.dump` would keep them."""
    if isinstance(node, list):
        return [_syntax(each) for each in node if not _is_bare_text(each)]
    if not isinstance(node, ast.AST):
        return node
    fields = {name: _syntax(value) for name, value in sorted(ast.iter_fields(node))}
    return type(node).__name__, {name: x for name, x in fields.items() if x not in (None, [])}


def _is_bare_text(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _followed(
    names: Iterable[str], search_path: Sequence[str], attributes: Collection[str] = ()
) -> Imports:
    """These modules, and what those that are not installed import in turn. None of them is run.

    `attributes` are the names by which a package's submodules may be reached.
    """
    readable = [folder for folder in map(Path, search_path) if os.access(folder, os.X_OK)]
    folders = [folder for folder in readable if not _is_installed(folder)]
    found = Imports()
    waiting = set(names)
    while waiting:
        name = waiting.pop()
        if name in found.files or name.partition(".")[0] in ("", "__main__", "reservesweep"):
            continue
        places = [folder.joinpath(*name.split(".")) for folder in folders]
        if any(place.is_dir() for place in places):
            waiting.update(f"{name}.{each}" for each in attributes if each.isidentifier())
        files = (x for place in places for x in (place / "__init__.py", place.with_suffix(".py")))
        if (file := next(filter(Path.is_file, files), None)) is None:
            found.others.add(name.partition(".")[0])
            continue
        found.files[name] = file
        parent = name.rpartition(".")[0]
        try:
            tree = ast.parse(file.read_bytes())
        except (OSError, SyntaxError, ValueError):
            found.syntax[name] = "it cannot be imported"
        else:
            found.syntax[name] = _syntax(tree)
            waiting.update([parent], _imports(tree, name if file.stem == "__init__" else parent))
    return found


def _is_installed(folder: Path) -> bool:
    folder = folder.resolve()
    is_standard = folder.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return is_standard or not {"site-packages", "dist-packages"}.isdisjoint(folder.parts)


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    """The full name of whatever is imported, be it a module or a part of one."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # It reaches above the top package.
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield module
                yield from (f"{module}.{alias.name}" for alias in node.names if alias.name != "*")
