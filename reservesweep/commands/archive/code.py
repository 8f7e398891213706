"""The plugins behind a study as files of an archive. Gathering them runs no plugin's file."""

import io
import tokenize
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import entry_points, packages_distributions
from importlib.util import find_spec
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from reservesweep.commands.archive import privacy
from reservesweep.commands.archive.container import PLUGINS, ArchivedPlugin
from reservesweep.errors import InputError
from reservesweep.options import File
from reservesweep.plugins.ingredients import plain_ingredients
from reservesweep.plugins.loading import ENTRY_POINT_GROUP
from reservesweep.plugins.sources import FUNCTION, PICKLE, Plugin, contents_of
from reservesweep.plugins.versions import (
    Imports,
    imports_of_file,
    imports_of_function,
    versions_of_source,
)


@dataclass
class Code:
    """The `files` by their place in the archive, and the `plugins` by their version."""

    files: dict[str, bytes] = field(default_factory=dict)
    plugins: dict[str, ArchivedPlugin] = field(default_factory=dict)
    libraries: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, ingredients: Sequence[dict[str, Any]], given: Sequence[Plugin | File]) -> "Code":
        """`ingredients` are rows of ingredients.sql."""
        offered = [x if isinstance(x, Plugin) else Plugin.from_file(x) for x in given]
        code = cls()
        for stored in plain_ingredients(ingredients):
            if stored["plugin"] and stored["version"] not in code.plugins:
                code._add(stored, offered)
        return code

    @property
    def packages(self) -> list[str]:
        """The installed packages that the plugins import."""
        known = packages_distributions() if self.libraries else {}
        return sorted({name for each in self.libraries for name in known.get(each, ())})

    def _add(self, stored: dict[str, Any], offered: Sequence[Plugin]) -> None:
        version = stored["version"]
        kind: Literal["file", "function", "package"]
        if installed := _installed(stored["plugin"]):
            kind = "package"
            plugin = _at_version([installed], stored)
            files = {f"{stored['plugin']}.py": _public_source(plugin, version)}
            imports = Imports(others={stored["plugin"].partition(".")[0]})
        elif (plugin := _at_version([*offered, *_in_place(stored)], stored)).pickled:
            kind = "function"
            files, imports = _function_files(plugin)
        else:
            kind = "file"
            files = {Path(plugin.origin).name: _public_source(plugin, version)}
            imports = imports_of_file(plugin.source or "", Path(plugin.origin).parent)
        files |= {name: x for name, x in _helper_files(imports) if name not in files}
        folder = next(x for x in _folders() if self._has_room(x, files))
        self.files |= {f"{folder}/{name}": content for name, content in files.items()}
        self.plugins[version] = ArchivedPlugin(kind=kind, path=f"{folder}/{next(iter(files))}")
        self.libraries |= imports.others

    def _has_room(self, folder: str, files: dict[str, bytes]) -> bool:
        return all(self.files.get(f"{folder}/{name}", x) == x for name, x in files.items())


def versions_of(plugin: Plugin) -> tuple[str, ...]:
    """A file's are found without running it."""
    if plugin.source is None:
        return contents_of(plugin).versions
    try:
        return versions_of_source(plugin.source, plugin.helpers)
    except (SyntaxError, ValueError):
        return ()


def _folders() -> Iterator[str]:
    """Further ones are for files that share a name."""
    yield PLUGINS
    yield from (f"{PLUGINS}/{number}" for number in count(2))


def _in_place(stored: dict[str, Any]) -> list[Plugin]:
    """The file that the study was run with, if it is still there."""
    path = Path(stored["plugin"])
    with suppress(InputError, OSError):
        if path.is_absolute() and path.suffix != PICKLE and path.is_file():
            return [Plugin.from_file(path)]
    return []


def _installed(origin: str) -> Plugin | None:
    is_listed = origin in {entry.module for entry in entry_points(group=ENTRY_POINT_GROUP)}
    spec = find_spec(origin) if is_listed else None
    return Plugin.from_file(spec.origin) if spec and spec.origin else None


def _at_version(candidates: Sequence[Plugin], stored: dict[str, Any]) -> Plugin:
    for plugin in candidates:
        if stored["version"] in versions_of(plugin):
            return plugin
    origin = stored["plugin"]
    advice = f"{origin} is gone or has been edited; give it as it was with --plugin"
    if origin.startswith(FUNCTION):
        name = origin.removeprefix(FUNCTION)
        advice = f"define it in Python as it was, and pass plugin=[{name}] to reservesweep.export"
    raise InputError(
        f'an archive holds the code of study "{stored["study"]}", whose {stored["kind"]} '
        f"{stored['name']} is not here at version {stored['version']}: {advice}"
    )


def _public_source(plugin: Plugin, version: str | None = None) -> bytes:
    """Release 1's versions cover the comments too, so there those cannot be rewritten."""
    assert plugin.source is not None
    name = Path(plugin.origin).name
    source = privacy.in_source(plugin.source, name)
    if source != plugin.source:
        wanted = version or versions_of(plugin)[0]
        if wanted not in versions_of(Plugin(name, source, helpers=plugin.helpers)):
            raise privacy.refusal(f"a comment in {name}", "remove it, and run the study again")
    encoding, _ = tokenize.detect_encoding(io.BytesIO(source.encode()).readline)
    return source.encode(encoding)


def _function_files(plugin: Plugin) -> tuple[dict[str, bytes], Imports]:
    """The pickle that is run, and the function's own text if Python still has it."""
    assert plugin.pickled is not None
    name = plugin.origin.removeprefix(FUNCTION).strip("<>")
    ((_, function),) = contents_of(plugin).functions
    privacy.refuse_passwords(getattr(function, "__globals__", {}), name)
    files = {name + PICKLE: privacy.in_pickle(plugin.pickled, name)}
    with suppress(SyntaxError):  # A lambda's line may be half a statement.
        if text := privacy.in_source(plugin.text, f"function {name}"):
            files[f"{name}.txt"] = text.encode()
    return files, imports_of_function(function)


def _helper_files(imports: Imports) -> Iterator[tuple[str, bytes]]:
    for module, file in imports.files.items():
        place = PurePosixPath(*module.split("."))
        name = f"{place}/{file.name}" if file.stem == "__init__" else f"{place}.py"
        if versions_of(helper := Plugin.from_file(file)):
            yield name, _public_source(helper)
