"""Hashes of live objects: a function, with all the code and values that it uses."""

import dis
import hashlib
import pkgutil
import random
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, TypeVar

_ATOMS = (type(None), type(...), bool, int, float, complex, str)
_CONTAINERS = (list, tuple, set, frozenset, Mapping)
_PLAIN_CONTAINERS = (list, tuple, set, frozenset, dict, MappingProxyType)
# What Python notes on a class for its own use, or about the text that defined it.
_BOOKKEEPING = {"__doc__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}
# What pydantic works out from a class's other members. They hold addresses.
_DERIVED = {
    f"__pydantic_{name}__"
    for name in ("core_schema", "validator", "serializer", "parent_namespace", "decorators")
} | {"__signature__", "__pydantic_setattr_handlers__"}
# The flag of a class that is written in C.
_IMMUTABLE_TYPE = 1 << 8


class Release2Digests:
    """Hashes of objects, as release 2 stored them. Never change what this class gives."""

    def __init__(self, home: str) -> None:
        self._own_modules = {home, "__main__", None}
        # Each object is kept, so that its id is not used again.
        self._known: dict[int, tuple[object, bytes]] = {}

    def of(self, value: Any) -> bytes:
        if type(value) in _ATOMS:
            return hashlib.sha256(ascii(value).encode()).digest()
        if self._is_bytes(value):
            return hashlib.sha256(b"bytes " + value).digest()
        if id(value) not in self._known:
            self._known[id(value)] = value, self._back_reference(value)
            parts = map(self.of, [type(value).__name__, *self._parts(value)])
            self._known[id(value)] = value, hashlib.sha256(b"".join(parts)).digest()
        return self._known[id(value)][1]

    def _is_bytes(self, value: Any) -> bool:
        return isinstance(value, bytes | bytearray)

    def _back_reference(self, value: Any) -> bytes:
        """What stands for the value where it is reached from within itself."""
        return b"a reference to itself"

    def _parts(self, value: Any) -> list[Any]:
        match value:
            case list() | tuple():
                return list(value)
            case set() | frozenset():
                return sorted(map(self.of, value))
            case Mapping():
                return list(value.items())
            case ModuleType():
                return [value.__name__]
            case CodeType():
                return _instructions(value)
            case FunctionType() if not self._is_from_library(value):
                defaults = [value.__defaults__, value.__kwdefaults__]
                return [value.__code__, *defaults, vars(value), _surroundings(value)]
            case type() if not self._is_from_library(value):
                return [value.__name__, value.__bases__, self._members(value)]
            case FunctionType() | type():
                return [value.__module__, value.__qualname__]
            case property():
                return [value.fget, value.fset]
            case cached_property():
                return [value.func]
        return [type(value), getattr(value, "__wrapped__", None), *self._state(value)]

    def _is_from_library(self, value: FunctionType | type) -> bool:
        if isinstance(value, type):
            return value.__module__ not in self._own_modules
        # A decorator's wrapper bears the name of the function in it, but its code does not.
        is_inner = "<locals>" in value.__code__.co_qualname
        return value.__module__ not in self._own_modules and not is_inner

    def _members(self, value: type | ModuleType) -> dict[str, Any]:
        return {name: x for name, x in vars(value).items() if name not in _BOOKKEEPING}

    def _state(self, value: Any) -> list[Any]:
        """What pickle would save. An object that cannot say counts by its type alone."""
        try:
            return _unpacked(value.__reduce_ex__(4))
        except TypeError:
            return []


class Digests(Release2Digests):
    """Hashes of all that cloudpickle sends, which are the same in every process, unlike pickles.

    What it sends by name lies in the `modules`, and `attributes` are the names that the code uses.
    """

    def __init__(self, home: str) -> None:
        import cloudpickle
        import numpy as np

        super().__init__(home)
        self.modules: set[str] = set()
        self.attributes: set[str] = set()
        self._own_modules |= cloudpickle.list_registry_pickle_by_value()
        self._reducers = cloudpickle.Pickler.dispatch_table
        # Each process seeds these afresh, and SciPy's distributions hold the first.
        self._global_generators = [getattr(x.random, "__self__", None) for x in (np.random, random)]
        self._depth = 0

    def of(self, value: Any) -> bytes:
        self._depth += 1
        digest = super().of(value)
        self._depth -= 1
        return digest

    def _is_bytes(self, value: Any) -> bool:
        return type(value) in (bytes, bytearray)

    def _back_reference(self, value: Any) -> bytes:
        """Code is reached by a name, which is hashed. Only its depth tells other values apart."""
        is_code = isinstance(value, FunctionType | type)
        return super()._back_reference(value) + (b"" if is_code else b" %d" % self._depth)

    def _parts(self, value: Any) -> list[Any]:
        if any(value is generator for generator in self._global_generators):
            return []
        if isinstance(value, set | frozenset):
            parts = sorted(map(self._apart, value))
        elif isinstance(value, _CONTAINERS) and type(value) not in _PLAIN_CONTAINERS:
            parts = []
        else:
            parts = super()._parts(value)
        self._note_imports(value)
        return [*parts, *self._further_parts(value)]

    def _apart(self, member: Any) -> bytes:
        """A set's order differs between processes, so no member may leave a trace on the next."""
        count = len(self._known)
        digest = self.of(member)
        while len(self._known) > count:
            self._known.popitem()
        return digest

    def _further_parts(self, value: Any) -> list[Any]:
        """The behaviour and the attributes of whatever is more than a built-in type."""
        if isinstance(value, set | frozenset) and type(value) not in _PLAIN_CONTAINERS:
            return [type(value), value.__getstate__()]
        if isinstance(value, _CONTAINERS) and type(value) not in _PLAIN_CONTAINERS:
            return [type(value), *(self._state(value) or super()._parts(value))]
        if isinstance(value, ModuleType) and self._is_sent_whole(value):
            return [{name: x for name, x in vars(value).items() if not name.startswith("__")}]
        if isinstance(value, type | property | cached_property):
            return [] if self._is_from_library(type(value)) else [type(value)]
        return []

    def _note_imports(self, value: Any) -> None:
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, CodeType):
            self.attributes.update(value.co_names)
        elif isinstance(value, FunctionType) and not self._is_from_library(value):
            package = value.__globals__.get("__package__")
            for name in _names_in(value.__code__, ["IMPORT_NAME"]):
                self.modules.update([name, f"{package}.{name}".rstrip(".")] if package else [name])
        elif callable(value) and isinstance(home := getattr(value, "__module__", None), str):
            self.modules.add(home)

    def _is_sent_whole(self, module: ModuleType) -> bool:
        return module.__name__ in self._own_modules - {"__main__"} or (
            module.__name__ not in sys.modules
        )

    def _is_from_library(self, value: FunctionType | type) -> bool:
        """Whether a worker finds it by its name. What a factory made cannot be found so."""
        if value.__module__ in self._own_modules:
            return False
        if isinstance(value, type) and value.__flags__ & _IMMUTABLE_TYPE:
            return True
        if value.__module__ not in sys.modules:
            return False
        try:
            return pkgutil.resolve_name(f"{value.__module__}:{value.__qualname__}") is value
        except (AttributeError, ValueError):
            return False

    def _members(self, value: type | ModuleType) -> dict[str, Any]:
        return {name: x for name, x in super()._members(value).items() if name not in _DERIVED}

    def _state(self, value: Any) -> list[Any]:
        # What Numba and cloudpickle save of these two holds a random id.
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return [value.py_func, value.targetoptions]
        if type(value) in self._reducers and not isinstance(value, TypeVar):
            reducer, *arguments = _unpacked(self._reducers[type(value)](value))
            # By its name, since a release of cloudpickle may move it.
            return [getattr(reducer, "__name__", reducer), *arguments]
        return super()._state(value)


def _unpacked(reduced: str | tuple[Any, ...]) -> list[Any]:
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _instructions(code: CodeType) -> list[Any]:
    """Constants stand by their values, since a docstring shifts their numbers."""
    steps = [
        (step.opname, code.co_consts[step.arg or 0])
        if step.opcode in dis.hasconst
        else (step.opname, step.arg)
        for step in dis.get_instructions(code)
    ]
    names = [code.co_names, code.co_varnames, code.co_freevars]
    return [steps, *names, code.co_argcount, code.co_exceptiontable]


def _surroundings(function: FunctionType) -> dict[str, Any]:
    """The globals and enclosing variables that the function reads."""
    known = function.__globals__
    names = _names_in(function.__code__, ["LOAD_GLOBAL", "LOAD_NAME"])
    found = {name: known[name] for name in names if name in known}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It has no value yet.
            found[name] = cell.cell_contents
    return found


def _names_in(code: CodeType, operations: Collection[str]) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in operations:
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _names_in(step.argval, operations)
