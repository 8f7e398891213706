"""What plugin models and simulators share: their declared features, and calling users' code."""

import inspect
import math
import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

from reservesweep.errors import unknown
from reservesweep.plugins.declare import Declaration
from reservesweep.reserving import features
from reservesweep.reserving.features import Features
from reservesweep.reserving.named_arrays import CLAIM_COVARIATE, DECLARED
from reservesweep.reserving.parameters import Parameter, TextParameter

_PLAIN = (features.PAYMENTS, features.CLAIMS, features.REPORTED, features.CLOSED)


class PluginError(Exception):
    """A plugin returned something that cannot be used, or tried to exit."""


def declared_features(declaration: Declaration) -> Features:
    """The declared features, with those that they imply."""
    wanted = frozenset(declaration.features)
    covariates = set(map(features.covariate, features.covariate_names(wanted)))
    for name in sorted(wanted - covariates - {*_PLAIN, *features.array_names(wanted)}):
        known = [*_PLAIN, "covariate:NAME", *DECLARED, f"{CLAIM_COVARIATE}NAME"]
        raise unknown(f"feature of {declaration.name}", name, known)
    return features.with_implied(wanted)


def declared_parameter(parameter: inspect.Parameter) -> Parameter | None:
    """A keyword of the user's function as a setting, if its default is a number or text."""
    name = parameter.name
    default = parameter.default
    if isinstance(default, str):
        return TextParameter(name, default, "")
    if isinstance(default, int | float):
        return Parameter(name, default, "", low=-math.inf)
    return None


def call(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, str | None]:
    """The function's result and its warnings. What it prints stays out of the results."""
    with warnings.catch_warnings(record=True) as caught, redirect_stdout(sys.stderr):
        warnings.simplefilter("always")
        try:
            result = function(*args, **kwargs)
        except SystemExit as request:
            raise PluginError(f"it tried to exit ({request.code})") from None
    texts = dict.fromkeys(described(each.message) for each in caught)
    return result, "; ".join(texts) or None


def described(problem: object) -> str:
    """An exception or a warning, as text that can be stored."""
    return f"{type(problem).__name__}: {problem}".encode(errors="backslashreplace").decode()


def summary_of(function: Callable[..., Any]) -> str:
    return (inspect.getdoc(function) or "From a plugin").partition("\n")[0].rstrip(".")
