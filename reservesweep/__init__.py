"""Find by simulation where payment-level reserving models overtake run-off triangles.

The names in `__all__` are the public interface; the modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reservesweep.errors import InputError, ReserveSweepError
from reservesweep.version import __version__ as __version__

if TYPE_CHECKING:
    from reservesweep.api import (
        assess,
        backtest,
        check,
        crossover,
        delete_study,
        export,
        find,
        fit,
        leaderboard,
        merge_studies,
        query,
        rename_study,
        report,
        resume,
        run,
        sensitivity,
        status,
        surface,
        verify,
    )
    from reservesweep.plugins.declare import model, simulator
    from reservesweep.plugins.draws import Draws, Estimate
    from reservesweep.reserving.data import Payments, Triangle

__all__ = [
    "Draws",
    "Estimate",
    "InputError",
    "Payments",
    "ReserveSweepError",
    "Triangle",
    "assess",
    "backtest",
    "check",
    "crossover",
    "delete_study",
    "export",
    "find",
    "fit",
    "leaderboard",
    "merge_studies",
    "model",
    "query",
    "rename_study",
    "report",
    "resume",
    "run",
    "sensitivity",
    "simulator",
    "status",
    "surface",
    "verify",
]

_HOMES = {
    "Draws": "plugins.draws",
    "Estimate": "plugins.draws",
    "Payments": "reserving.data",
    "Triangle": "reserving.data",
    "model": "plugins.declare",
    "simulator": "plugins.declare",
}


def __getattr__(name: str) -> Any:
    """Load the heavy parts on first use, so that `--help` and the workers start quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = _HOMES.get(name, "api")
    return getattr(import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
