"""Lists of values as users write them: `10,25,100:150:10`, or a range, `0..0.1`."""

import re
from collections.abc import Iterable
from typing import Any

from reservesweep.errors import InputError
from reservesweep.plugins.declare import declaration_of
from reservesweep.reserving.parameters import Parameter, TextParameter, Value
from reservesweep.reserving.ranges import MOST_STEPS, Range, is_range, steps, warn_of_missing_step

THETA = Parameter("theta", 1, "the simulator's size parameter")

_MOST_VALUATIONS = 600
_QUARTER_OR_MONTH = re.compile(r"(\d{4})(-?[Qq]|-?[Hh]|-)(\d{1,2})")
_YEAR_AND_REST = re.compile(r"(\d{4})(\D.*)")


def items_of(values: Any) -> list[str]:
    """The items of comma-separated text, of a list, or of a list of such texts."""
    if isinstance(values, Iterable) and not isinstance(values, str):
        return [item for value in values for item in items_of(value)]
    return ["auto"] if values is None else [item.strip() for item in str(values).split(",")]


def names_of(values: Any) -> tuple[str, ...]:
    """Of models, which may be the user's functions."""
    listed = values if isinstance(values, list | tuple) else [values]
    return tuple(items_of(map(name_of, listed)))


def name_of(value: Any, kind: str = "model") -> str:
    if not callable(value):
        return str(value)
    declared = declaration_of(value)
    if declared.kind != kind:
        raise InputError(
            f"{declared.name} is a {declared.kind}, not a {kind}: a model takes (data), and a "
            "simulator (data, rng, theta)"
        )
    return declared.name


def thetas_of(values: Any) -> tuple[Value, ...] | Range:
    thetas = values_of(THETA, values)
    return thetas if isinstance(thetas, Range) else tuple(thetas)


def values_of(parameter: Parameter, values: Any) -> list[Value] | Range:
    """A range, or else canonical values in the order given, without repeats."""
    items = items_of(values)
    if isinstance(parameter, TextParameter):
        return _listed(parameter, items)
    if ranges := [item for item in items if is_range(item)]:
        if len(items) > 1:
            raise InputError(f'{parameter.name}: the range "{ranges[0]}" cannot stand in a list')
        return Range.parse(parameter, ranges[0])
    listed = _listed(parameter, items)
    for item in items:
        warn_of_missing_step(parameter, item)
    return listed


def _listed(parameter: Parameter, items: list[str]) -> list[Value]:
    if not isinstance(parameter.default, str):
        items = _expanded(parameter.name, items)
    if not items:
        raise InputError(f"{parameter.name} needs at least one value")
    return list(dict.fromkeys(map(parameter.parse, items)))


def seeds_of(values: Any) -> tuple[int, ...]:
    """Parsed as integers: a float would merge large seeds."""
    items = _expanded("seed", items_of(values))
    for item in items or [""]:
        if not (item.isascii() and item.isdigit() and len(item) < 20 and int(item) < 2**63):
            raise InputError(f'a seed must be a whole number from 0 to 2^63 - 1, not "{item}"')
    return tuple(dict.fromkeys(map(int, items)))


def seed_of(value: Any) -> int:
    first, *others = seeds_of(value)
    if others:
        raise InputError("give one seed")
    return first


def percents_of(values: Any) -> tuple[float, ...]:
    """`75,99.5`, with or without percent signs."""
    items = [item.removesuffix("%").strip() for item in items_of(values)]
    percentile = Parameter("a quantile, in percent,", 50, "", high=100)
    percents = sorted(float(str(value)) for value in _listed(percentile, items))
    if percents[-1] < 1:
        raise InputError(f"quantiles are in percent: did you mean {100 * percents[-1]:g}?")
    return tuple(percents)


def rates_of(values: Any) -> tuple[float, ...]:
    """`0.03`, `3%`, or a list of such yearly rates."""
    rates = []
    for item in items_of(values):
        try:
            rate = float(item.removesuffix("%")) / (100 if item.endswith("%") else 1)
        except ValueError:
            rate = 1.0
        if not -0.5 < rate < 1:
            raise InputError(
                "--discount takes a yearly rate above -50% and below 100%, such as 0.03 or 3%, "
                f'or a list of the spot rates for 1, 2, ... years; not "{item}"'
            )
        rates.append(rate)
    return tuple(rates)


def valuations_of(values: Any) -> tuple[str, ...]:
    """`2019:2023`, `2022Q1:2023Q4` or a list. A date may hold commas and colons of its own."""
    if isinstance(values, Iterable) and not isinstance(values, str):
        dates = [date for value in values for date in valuations_of(value)]
    elif all(map(_starts_a_date, items := items_of(values))):
        dates = [date for item in items for date in _dates(item)]
    else:
        dates = [str(values)]
    if len(dates) > _MOST_VALUATIONS:
        raise InputError(f"--valuation gives {len(dates):,} dates; the limit is {_MOST_VALUATIONS}")
    return tuple(dict.fromkeys(dates))


def share_of(name: str, value: str | float) -> float:
    """`0.1%` or `0.001`."""
    text = str(value).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = 0.0
    if not 1e-6 <= share <= 0.5:
        raise InputError(f'{name} must lie between 0.0001% and 50%, such as 0.1%, not "{value}"')
    return share


def _starts_a_date(text: str) -> bool:
    return bool(re.search(r"\d{4}|^[\d:./-]+$", text))


def _dates(text: str) -> list[str]:
    """A range steps by its quarters, halves or months, and otherwise by years."""
    if re.fullmatch(r"\d+(:\d+){1,2}", text):
        return steps("--valuation", text)
    first, colon, last = text.partition(":")
    if not (colon and re.search(r"\d{4}", last)):
        return [text]
    start, end = _QUARTER_OR_MONTH.fullmatch(first), _QUARTER_OR_MONTH.fullmatch(last)
    if start and end and start[2] == end[2]:
        per_year = {"q": 4, "h": 2, "-": 12}[start[2][-1].lower()]
        low, high = (int(x[1]) * per_year + int(x[3]) - 1 for x in (start, end))
        periods = (divmod(number, per_year) for number in range(low, high + 1))
        dates = [f"{year}{start[2]}{part + 1:0{len(start[3])}}" for year, part in periods]
    else:
        start, end = _YEAR_AND_REST.fullmatch(first), _YEAR_AND_REST.fullmatch(last)
        years = range(int(start[1]), int(end[1]) + 1) if start and end else ()
        dates = [f"{year}{first[4:]}" for year in years]
    if dates[:1] + dates[-1:] != [first, last]:
        raise InputError(
            f'--valuation: "{text}" is not a range that rises by whole periods, such as 2019:2023, '
            "2022Q1:2023Q4 or 2019-06-30:2023-06-30; list other dates with commas"
        )
    return dates


def _expanded(name: str, items: list[str]) -> list[str]:
    expanded: list[str] = []
    for item in items:
        expanded += steps(name, item, MOST_STEPS - len(expanded)) if ":" in item else [item]
    return expanded
