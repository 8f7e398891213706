"""Sparing a command the import of pandas, which takes as long as a small study."""

import sys
from typing import Any


class _NoPandas:
    def find_spec(self, name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def leave_pandas_unloaded() -> None:
    """For a command that will meet no pandas object.

    At its first conversion PyArrow imports pandas, only to recognise its types. If that fails, it
    tries again only when it is asked for a DataFrame.
    """
    import pyarrow as pa

    refusal: Any = _NoPandas()
    sys.meta_path.insert(0, refusal)
    try:
        pa.array([0.0])
    finally:
        sys.meta_path.remove(refusal)
