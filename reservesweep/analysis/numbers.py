"""Numbers for people: grouped, and with no more digits than are known."""

import math

MISSING = "–"
ROUNDING = 1e-7
"""Log errors that are closer than this differ by rounding alone."""


def amount(value: float | None) -> str:
    """Whole units from a thousand up, and four significant digits below."""
    if value is None:
        return MISSING
    if not math.isfinite(value) or not 1e-4 <= abs(value) < 1e15:
        return f"{value:.4g}"
    return _fixed(value, max(0, 3 - math.floor(math.log10(abs(value)))))


def rounded(value: float | None, error: float | None) -> str:
    """`value` to the second digit of its standard error, and no finer than `amount` gives it."""
    if value is None or not error or not 1e-4 <= abs(value) < 1e15:
        return amount(value)
    return _fixed(value, _decimals(value, error))


def with_error(value: float | None, error: float | None) -> str:
    """`1,905,000 ± 1,200`. An error too small to show is left out."""
    if value is None or not error or not 1e-4 <= abs(value) < 1e15:
        return amount(value)
    decimals = _decimals(value, error)
    shown = round(error, decimals)
    return _fixed(value, decimals) + (f" ± {_fixed(error, decimals)}" if shown else "")


def in_short(value: float | None, digits: int = 3) -> str:
    """`13.6M`, `482,000`: as a reader would repeat it."""
    if value is None:
        return MISSING
    value = float(f"{value:.{digits}g}")
    for size, suffix in (1e12, "tn"), (1e9, "bn"), (1e6, "M"):
        if abs(value) >= size:
            return (
                _fixed(value / size, digits - 1 - math.floor(math.log10(abs(value) / size)))
                + suffix
            )
    return f"{value:,.10g}"


def percent(share: float | None, error: float | None = None) -> str:
    if share is None:
        return MISSING
    return f"{100 * share:,.1f}%" + (f" ± {100 * error:.1f}" if error else "")


def _decimals(value: float, error: float) -> int:
    finest = max(0, 3 - math.floor(math.log10(max(abs(value), error))))
    return min(finest, 1 - math.floor(math.log10(error)))


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"
