"""Sparing a command the import of pandas, which takes as long as a small study.

At its first conversion PyArrow imports pandas, only to recognise its types. If that fails, it
recognises none until it has been asked for a pandas object.
"""

import sys
from functools import cache
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import pyarrow as pa


@cache
def load_pandas_only_if_used() -> None:
    """Let PyArrow's import fail, and introduce the two once anything else has imported pandas."""
    if "pandas" not in sys.modules:
        finder = _PandasFinder()
        sys.meta_path.insert(0, finder)
        pa.array([0.0])
        finder.refuses = False


class _PandasFinder:
    """Unless it `refuses`, it finds pandas as usual, and adds the introduction to its import."""

    refuses = True

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name != "pandas":
            return None
        if self.refuses:
            raise ModuleNotFoundError(name)
        others = (finder.find_spec(name, None) for finder in sys.meta_path if finder is not self)
        spec: Any = next(filter(None, others), None)
        if spec is None:
            return None
        load = spec.loader.exec_module

        def load_and_introduce(module: ModuleType) -> None:
            load(module)
            pa.array([0.0]).to_pandas()

        spec.loader.exec_module = load_and_introduce
        return spec
