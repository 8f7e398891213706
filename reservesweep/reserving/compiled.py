"""Plain loops, compiled by Numba on first use and kept on disk.

A `kernel` is called from Python, with exactly the types in its annotations, and a `subroutine`
from kernels. Declaring either imports nothing, so only work on claims pays for Numba. Indices are
not checked; `NUMBA_DISABLE_JIT=1` runs the same loops as Python, which checks them.

Numba's own cache misses a change in another file, lets every process compile at once, and fails
where it cannot write. So each kernel has a folder of its own here, with a lock and a fingerprint.
"""

from __future__ import annotations

import getpass
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, Generic, ParamSpec, TypeVar, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from reservesweep.notes import note
from reservesweep.reserving.arrays import Bools, Floats, Ints

# Writable arrays in C order, by their number of axes.
Floats1 = Annotated[Floats, np.float64, 1]
Floats2 = Annotated[Floats, np.float64, 2]
Floats3 = Annotated[Floats, np.float64, 3]
Ints1 = Annotated[Ints, np.int64, 1]
Ints2 = Annotated[Ints, np.int64, 2]
Bools1 = Annotated[Bools, np.bool_, 1]
Bools2 = Annotated[Bools, np.bool_, 2]
# An unsigned index is quicker, since it cannot count from the end.
Indices1 = Annotated[NDArray[np.uint32], np.uint32, 1]
Shorts1 = Annotated[NDArray[np.uint16], np.uint16, 1]
Shorts2 = Annotated[NDArray[np.uint16], np.uint16, 2]
Bytes1 = Annotated[NDArray[np.uint8], np.uint8, 1]

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# After this long, whoever holds a kernel's lock is taken to be stuck.
_LOCK_SECONDS = 120
# Dividing by zero gives inf or NaN, as in NumPy. Without `fastmath`, every sum is added in order.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

_KERNELS: list[Kernel[..., Any]] = []
_SUBROUTINES: set[Callable[..., Any]] = set()
_ONE_THREAD = threading.RLock()


class Kernel(Generic[Arguments, Result]):
    """A function that runs as machine code."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.function = function
        self.machine_code: Callable[Arguments, Result] | None = None
        self.__doc__ = function.__doc__

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if self.machine_code is None:
            compile_kernels()
        return (self.machine_code or self.load())(*args, **kwargs)

    def load(self) -> Callable[Arguments, Result]:
        """From the cache, or else by compiling."""
        with _ONE_THREAD:
            if self.machine_code is None:
                self.machine_code = self._through_cache() or _jit(self.function, None)
            return self.machine_code

    @property
    def is_cached(self) -> bool:
        with suppress(OSError):
            if self._folder is not None:
                return (self._folder / self._fingerprint).exists()
        return False

    def _through_cache(self) -> Callable[Arguments, Result] | None:
        """None if the cache cannot be used, as on a full disk."""
        from filelock import FileLock

        if self._folder is None:
            return None
        if self.is_cached:
            with suppress(OSError, EOFError, RuntimeError, pickle.UnpicklingError):
                return _jit(self.function, self._folder)
            shutil.rmtree(self._folder, ignore_errors=True)
        with suppress(OSError), FileLock(f"{self._folder}.lock", timeout=_LOCK_SECONDS):
            if not self.is_cached:
                shutil.rmtree(self._folder, ignore_errors=True)
                self._folder.mkdir()
            machine_code = _jit(self.function, self._folder)
            (self._folder / self._fingerprint).touch()
            return machine_code
        return None

    @cached_property
    def _folder(self) -> Path | None:
        """Apart from that of any other installation or processor, which may share the disk."""
        import llvmlite.binding as llvm

        if (root := cache_folder()) is None:
            return None
        source = self.function.__code__.co_filename
        place = _digest(source, sys.version, llvm.get_host_cpu_name())
        return root / f"{self.function.__name__.strip('_')}-{place}"

    @cached_property
    def _fingerprint(self) -> str:
        """Of all that goes into the machine code. Numba also goes by the file's date."""
        written = int(Path(self.function.__code__.co_filename).stat().st_mtime)
        return _digest(_numba_version(), _OPTIONS, written, *_ingredients(self.function))


def kernel(function: Callable[Arguments, Result]) -> Kernel[Arguments, Result]:
    declared = Kernel(function)
    _KERNELS.append(declared)
    return declared


def subroutine(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    _SUBROUTINES.add(function)
    return function


def compile_kernels() -> None:
    """Compile the kernels of the imported modules that the cache lacks, and say so."""
    with _ONE_THREAD:
        missing = [each for each in _KERNELS if each.machine_code is None and not each.is_cached]
        if missing:
            _announce()
        for each in missing:
            each.load()


def load_kernels() -> None:
    """Make the kernels of the imported modules ready to run, without a word."""
    for each in _KERNELS:
        each.load()


@cache
def cache_folder() -> Path | None:
    """The first that can be written. The package's own folder is never used."""
    for find in _chosen_folder, _users_folder, _temporary_folder:
        # A container's user may have no home, and no name.
        with suppress(OSError, KeyError, RuntimeError):
            folder = find()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _chosen_folder() -> Path:
    if not (chosen := os.environ.get("NUMBA_CACHE_DIR")):
        raise KeyError("NUMBA_CACHE_DIR")
    return Path(chosen).absolute() / "reservesweep"


def _users_folder() -> Path:
    caches = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(caches or Path.home() / ".cache").absolute() / "reservesweep"


def _temporary_folder() -> Path:
    """The cache holds code to be run, so a folder that others could have filled is refused."""
    if sys.platform == "win32":
        return Path(tempfile.gettempdir()) / f"reservesweep-{getpass.getuser()}"
    folder = Path(tempfile.gettempdir()) / f"reservesweep-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError(f"{folder} is not private")
    return folder


@cache
def _announce() -> None:
    if cache_folder() is None:
        later = "To do so only once, set NUMBA_CACHE_DIR to a folder that you can write."
    else:
        later = "Later runs will skip this."
    note(f"Compiling the code for individual claims, which takes some seconds. {later}")


def _jit(function: Callable[..., Any], folder: Path | None) -> Any:
    import numba

    _register_subroutines(function)
    signature = tuple(map(_numba_type, _argument_types(function)))
    users_own = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return numba.njit([signature], cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_own


@cache
def _register_subroutines(function: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    if function in _SUBROUTINES:
        register_jitable(**_OPTIONS, forceinline=True)(function)
    for value in _globals_of(function):
        if callable(value) and value in _SUBROUTINES:
            _register_subroutines(value)


def _numba_type(annotation: Any) -> Any:
    """Of a number, a generator, one of the arrays above, or a NamedTuple of those."""
    import numba

    if annotation in (bool, int, float):
        return numba.typeof(annotation())
    if annotation is np.random.Generator:
        return numba.typeof(np.random.default_rng(0))
    if _is_record(annotation):
        fields = list(map(_numba_type, _argument_types(annotation)))
        return numba.types.BaseTuple.from_types(fields, annotation)
    _, dtype, axes = get_args(annotation)
    return numba.typeof(np.empty((2,) * axes, dtype))


def _ingredients(value: Any) -> Iterator[object]:
    """A function's code, with that of its subroutines, and the constants and types they name."""
    if _is_record(value):
        yield value.__module__, value.__name__, value._fields, _argument_types(value)
    elif code := getattr(value, "__code__", None):
        yield code.co_code, code.co_consts, code.co_names, value.__defaults__
        for each in (*_argument_types(value), *_globals_of(value)):
            yield from _ingredients(each)
    else:
        yield value


def _globals_of(function: Callable[..., Any]) -> list[Any]:
    known = function.__globals__
    return [known[name] for name in function.__code__.co_names if name in known]


@cache
def _argument_types(function: Callable[..., Any]) -> list[Any]:
    hints = get_type_hints(function, include_extras=True)
    return [hint for name, hint in hints.items() if name != "return"]


def _is_record(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, tuple)


@cache
def _numba_version() -> str:
    """Without importing it, which a coordinator with a full cache need not do."""
    from importlib.metadata import version

    return version("numba")


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
