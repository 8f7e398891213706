"""The zip file: writing one with no trace of the machine, and opening a stranger's."""

from __future__ import annotations

import json
import platform
import re
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from reservesweep.errors import InputError, ReserveSweepError
from reservesweep.version import __version__

STORE = "results.duckdb"
MANIFEST = "manifest.json"
PLUGINS = "plugins"
NOT_PACKAGES = ("python", "processor")

_FORMAT = 1
_PACKAGES = ("numpy", "scipy", "statsmodels", "numba", "scikit-learn", "pandas", "duckdb")
_MOST_FILES = 100_000
_MOST_BYTES = 64 * 2**30
_MOST_MANIFEST_BYTES = 2**22
# A small store is mostly empty blocks, but stored estimates hardly compress at all.
_MOST_EXPANSION = 200
_ALWAYS_ALLOWED_BYTES = 2**28
_UNIX = 3
_ENCRYPTED = 0x1
_UNSAFE_PART = re.compile(r"[. ]*|.*[\\:\x00-\x1f].*", re.DOTALL)


class ArchivedPlugin(BaseModel, frozen=True):
    """A `file` and a `function` are loaded from the archive. A `package` must be installed."""

    kind: Literal["file", "function", "package"]
    path: str


class Manifest(BaseModel, frozen=True):
    """`versions` are those at the export. `plugins` are keyed by their version in the store."""

    format: int = _FORMAT
    versions: dict[str, str]
    plugins: dict[str, ArchivedPlugin]


def versions_here(more_packages: Iterable[str] = ()) -> dict[str, str]:
    """Of all that may move a result. A package that is not installed is left out."""
    # NumPy and BLAS choose their routines, and so their rounding, by the processor's extensions.
    extensions = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    versions = {
        "reservesweep": __version__,
        "python": platform.python_version(),
        "processor": " ".join([platform.system(), platform.machine(), *extensions[-1:]]),
    }
    for name in dict.fromkeys([*_PACKAGES, *more_packages]):
        with suppress(PackageNotFoundError, ValueError):
            versions[name] = versions.get(name) or version(name)
    return versions


def write(target: Path, members: Mapping[str, bytes | Path]) -> None:
    """Every member gets the same date, owner and permissions."""
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)
            entry.compress_type = zipfile.ZIP_DEFLATED
            entry.create_system = _UNIX
            entry.external_attr = (stat.S_IFREG | 0o644) << 16
            if isinstance(content, bytes):
                archive.writestr(entry, content)
                continue
            entry.file_size = content.stat().st_size
            with content.open("rb") as source, archive.open(entry, "w") as copy:
                shutil.copyfileobj(source, copy)


@contextmanager
def unpacked(path: Path, with_code: bool) -> Iterator[tuple[Manifest, Path]]:
    """A temporary folder with the store, and the plugins if `with_code`. All files are checked."""
    if not path.is_file():
        raise InputError(f"there is no archive at {path}; `export -o study.zip` writes one")
    with tempfile.TemporaryDirectory(prefix="reservesweep-") as name:
        folder = Path(name).resolve()
        with _refusing_damage(path), zipfile.ZipFile(path) as archive:
            _check_entries(path, archive.infolist())
            _check_size(path, archive.infolist(), folder)
            if (broken := archive.testzip()) is not None:
                raise damaged(path, f"{broken} does not match its checksum")
            manifest = _manifest(path, archive)
            for member in archive.namelist():
                if member == STORE or (with_code and member.startswith(f"{PLUGINS}/")):
                    _extract(archive, member, folder)
        yield manifest, folder


def damaged(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is damaged: {reason}; ask for a new copy")


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except ReserveSweepError:
        raise
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError):
        raise damaged(path, "it is not a whole zip file") from None


def _extract(archive: zipfile.ZipFile, member: str, folder: Path) -> None:
    try:
        archive.extract(member, folder)
    except OSError as error:
        raise ReserveSweepError(f"cannot unpack {member} to {folder}: {error.strerror}") from None


def _check_entries(path: Path, entries: list[zipfile.ZipInfo]) -> None:
    seen = set()
    for entry in entries:
        name = entry.orig_filename
        parts = name.removesuffix("/").split("/")
        if any(map(_UNSAFE_PART.fullmatch, parts)) or stat.S_ISLNK(entry.external_attr >> 16):
            raise InputError(f'{path} is refused: "{name}" could lead out of its folder')
        if name.casefold() in seen:
            raise damaged(path, f"it holds {name} twice")
        # Python unpacks the other methods without a bound on memory.
        is_plain = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if entry.flag_bits & _ENCRYPTED or not is_plain:
            raise InputError(f"{path} is refused: {name} is encrypted, or packed in an unusual way")
        seen.add(name.casefold())
    for name in sorted({STORE, MANIFEST} - {entry.filename for entry in entries}):
        raise InputError(f"{path} is not a reservesweep archive: it has no {name}")


def _check_size(path: Path, entries: list[zipfile.ZipInfo], folder: Path) -> None:
    """By the sizes that the entries state, beyond which `zipfile` reads nothing."""
    if len(entries) > _MOST_FILES:
        raise InputError(f"{path} is too large: the limit is {_MOST_FILES:,} files")
    size = sum(entry.file_size for entry in entries)
    limit = min(max(_MOST_EXPANSION * path.stat().st_size, _ALWAYS_ALLOWED_BYTES), _MOST_BYTES)
    if size > limit:
        raise InputError(
            f"{path} is too large: it would unpack to {size / 2**20:,.0f} MiB, and the limit for "
            f"a zip of its size is {limit / 2**20:,.0f} MiB"
        )
    if size > shutil.disk_usage(folder).free:
        raise InputError(
            f"{path} is too large for {folder.parent}: it would unpack to {size / 2**20:,.0f} MiB; "
            "set TMPDIR to a folder with more room"
        )


def _manifest(path: Path, archive: zipfile.ZipFile) -> Manifest:
    if archive.getinfo(MANIFEST).file_size > _MOST_MANIFEST_BYTES:
        raise InputError(f"{path} is too large: no {MANIFEST} is that long")
    try:
        content = json.loads(archive.read(MANIFEST))
        is_newer = content["format"] > _FORMAT
        manifest = None if is_newer else Manifest.model_validate(content)
    except (ValidationError, ValueError, LookupError, TypeError, RecursionError):
        raise damaged(path, f"its {MANIFEST} cannot be read") from None
    if manifest is None:
        raise InputError(f"{path} was written by a later release; upgrade reservesweep")
    code = {name for name in archive.namelist() if name.startswith(f"{PLUGINS}/")}
    for name in sorted({plugin.path for plugin in manifest.plugins.values()} - code):
        raise damaged(path, f"it lacks the plugin {name}")
    return manifest
