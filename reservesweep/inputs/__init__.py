"""Users' files and objects, read into datasets.

`loading` turns one of the `sources` into a `wide` triangle or a `long` table, whose `cells` hold
numbers, periods and headers. `forms` decides what a table's rows are. The cells of both kinds of
triangle meet in `triangles`, while claim-level rows go through `payments`. Each places its
amounts in time with `timing`, and cuts them at the valuation. `measures` then adds the other
triangles and the exposures, and `summary` says what was read.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reservesweep.inputs.options import ReadOptions

if TYPE_CHECKING:
    from reservesweep.inputs.builtin import BUILT_IN
    from reservesweep.inputs.reading import ReadResult, read, read_each

__all__ = ["BUILT_IN", "ReadOptions", "ReadResult", "read", "read_each"]


def __getattr__(name: str) -> Any:
    """Load the reader on first use, since `--help` needs only the options."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "builtin" if name == "BUILT_IN" else "reading"
    return getattr(import_module(f"{__name__}.{home}"), name)
