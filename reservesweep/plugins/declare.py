"""The decorators with which a plugin marks its functions. They leave the function as it is.

Stored versions of users' functions hold a `Declaration`, so its module and fields must stay.
"""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, overload

from reservesweep.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])

ATTRIBUTE = "__reservesweep__"


@dataclass(frozen=True)
class Declaration:
    kind: Literal["model", "simulator"]
    name: str
    features: tuple[str, ...]
    future: bool = False


@overload
def model(function: F, /) -> F: ...
@overload
def model(*, name: str | None = None, needs: Iterable[str] = ()) -> Callable[[F], F]: ...
def model(function: Any = None, /, *, name: str | None = None, needs: Iterable[str] = ()) -> Any:
    """Mark `function(data)` as a model. It returns a reserve, `(reserve, msep)` or `Draws`, or
    an `Estimate` with its expected payments or its own details.

    `data` is a `Triangle`. `needs` may ask for "exposure", "reported_count", "closed_count",
    "case" and "bulk", which are then in `data.arrays`. With any of "payments", "claims",
    "reported", "closed", "covariate:NAME", "claim:NAME", "claim_open" or "claim_case" it is a
    micro model, and `data` is a `Payments`.

    A parameter `rng` gets a NumPy generator of the model's own. Other parameters need defaults,
    and are the model's options: `--models share:ratio=0.4` for the one below.

    >>> import reservesweep
    >>> @reservesweep.model
    ... def share(data, ratio=0.5):
    ...     return ratio * data.latest.sum()
    >>> float(share(reservesweep.Triangle.from_increments([[100, 50]])))
    75.0
    """
    return _declare(function, "model", name, needs, future=False)


@overload
def simulator(function: F, /) -> F: ...
@overload
def simulator(
    *, name: str | None = None, gives: Iterable[str] = (), future: bool = True
) -> Callable[[F], F]: ...
def simulator(
    function: Any = None,
    /,
    *,
    name: str | None = None,
    gives: Iterable[str] = (),
    future: bool = True,
) -> Any:
    """Mark `function(data, rng, theta, **parameters)` as a simulator of one replicate.

    It returns a dict or DataFrame with one row per payment: `origin` and `lag` (from 0, within
    the shape of `data`) and `amount`. Payments in future cells are the outcome, unless `future` is
    false. Parameters need defaults, and `--set` sweeps them.

    `gives` may name all that a model `needs`. These are further columns: "claims" (`claim`),
    "reported" and "closed" (lags), "covariate:NAME" and "claim:NAME" (`NAME`), and "claim_open" and
    "claim_case", which hold from the row's lag on. A row of a claim may have NaN for no payment.
    "exposure" has a value for each origin, and "case", "bulk", "reported_count" and "closed_count"
    are `(origins, lags)`. Whatever follows the valuation date is hidden from the models.

    >>> import numpy as np, reservesweep
    >>> @reservesweep.simulator
    ... def even(data, rng, theta, mean=100.0):
    ...     origin, lag = np.indices(data.layout.shape).reshape(2, -1).repeat(int(theta), axis=1)
    ...     return {"origin": origin, "lag": lag, "amount": rng.exponential(mean, len(lag))}
    >>> triangle = reservesweep.Triangle.from_increments([[100, 50], [200, np.nan]])
    >>> len(even(triangle, np.random.default_rng(1), theta=3)["amount"])
    12
    """
    return _declare(function, "simulator", name, gives, future)


def declaration_of(function: Callable[..., Any]) -> Declaration:
    """A function that is passed directly needs no mark: its parameters show what it is."""
    if isinstance(marked := getattr(function, ATTRIBUTE, None), Declaration):
        return marked
    if not (inspect.isroutine(function) and function.__name__.isidentifier()):
        raise InputError(
            "a model or simulator needs a name: define it with def, or pass "
            'reservesweep.model(name="mine")(function)'
        )
    if list(inspect.signature(function).parameters)[2:3] == ["theta"]:
        return Declaration("simulator", function.__name__, (), future=True)
    return Declaration("model", function.__name__, ())


def _declare(
    function: Any,
    kind: Literal["model", "simulator"],
    name: str | None,
    features: Iterable[str],
    future: bool,
) -> Any:
    if isinstance(function, str):
        raise TypeError(f'a name goes after name=, as in @{kind}(name="{function}")')
    wanted = (features,) if isinstance(features, str) else tuple(features)

    def mark(function: F) -> F:
        setattr(function, ATTRIBUTE, Declaration(kind, name or function.__name__, wanted, future))
        return function

    return mark if function is None else mark(function)
