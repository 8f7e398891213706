"""The one parser of model names with options: `name:a=1+b=2`."""

import itertools
import math
import re
from dataclasses import replace

from reservesweep.errors import InputError, unknown
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.parameters import Names, Parameter, Params, Switch, Value
from reservesweep.reserving.ranges import is_range, steps, warn_of_missing_step

_MOST_VARIANTS = 1000

# A plus sign parts two options, unless it is an exponent's, as in 1e+3.
_SEPARATOR = re.compile(r"(?<![0-9.][eE])\+|\+(?![0-9])")


def with_options(family: Model, text: str | None) -> Model:
    """The model that `family:text` stands for, under its canonical name.

    That name lists the options that were given, in alphabetical order. One that is given at its
    default stays in it, since the name also keys the model's random stream.
    """
    if text is not None and not family.options:
        raise InputError(
            f'model {family.name} takes no option, but was given "{family.name}:{text}"'
        )
    chosen = {} if text is None else _parsed(family, text)
    for option in family.options:
        if option.required and option.name not in chosen:
            raise InputError(
                f"model {family.name} needs {option.name} ({option.summary}) after a colon, "
                f"as in {_example(family, option)}"
            )
    if not chosen:
        return family
    model = replace(family, name=_name(family, chosen), chosen=chosen)
    return model.adapt(model) if model.adapt else model


def names_for_each_value(family: Model, text: str) -> list[str]:
    """The names that `family:text` stands for: several if an option has steps."""
    numeric = {option.name: option for option in family.options if type(option) is Parameter}
    alternatives = []
    for part in _SEPARATOR.split(text):
        name, _, value = (word.strip() for word in part.partition("="))
        if name in numeric and is_range(value):
            raise InputError(
                f'model "{family.name}:{text}": an option is not sampled; give it steps, as in '
                f"{name}=FROM:TO:STEP, for a model with each value"
            )
        if name in numeric and ":" in value:
            warn_of_missing_step(numeric[name], value, can_sample=False)
            alternatives.append([f"{name}={x}" for x in steps(name, value, _MOST_VARIANTS)])
        else:
            alternatives.append([part])
    if (count := math.prod(map(len, alternatives))) > _MOST_VARIANTS:
        raise InputError(
            f'"{family.name}:{text}" makes {count:,} models, and the limit is {_MOST_VARIANTS:,}'
        )
    return [f"{family.name}:{'+'.join(parts)}" for parts in itertools.product(*alternatives)]


def name_without_interval(model: Model) -> str:
    """Of the quickest model that gives the same reserve."""
    return (
        _name(model, {**model.chosen, **model.reserve_only}) if model.reserve_only else model.name
    )


def could_be_option(family: Model, text: str) -> bool:
    """Whether text that names no model looks meant for the model before it."""
    name = text.partition("=")[0].strip()
    return any(isinstance(option, Names) or option.name == name for option in family.options)


def _name(model: Model, chosen: Params) -> str:
    declared = {option.name: option for option in model.options}
    written = "+".join(declared[name].written(chosen[name]) for name in sorted(chosen))
    return f"{model.name.partition(':')[0]}:{written}"


def _parsed(family: Model, text: str) -> dict[str, Value]:
    declared = {option.name: option for option in family.options}
    option = family.options[0]
    chosen: dict[str, Value] = {}
    try:
        if isinstance(option, Names):
            return {option.name: option.parse(text)} if text.strip() else {}
        for part in _SEPARATOR.split(text):
            name, equals, value = (word.strip() for word in part.partition("="))
            if name not in declared:
                raise unknown("option", name, declared)
            option = declared[name]
            if name in chosen:
                raise InputError(f"{name} is given twice")
            if not value and (equals or not isinstance(option, Switch)):
                raise InputError(f"{name} needs a value")
            chosen[name] = option.parse(value or "yes")
    except InputError as error:
        advice = f"write options as in {_example(family, option)}"
        raise InputError(f'model "{family.name}:{text}": {error} ({advice})') from None
    return chosen


def _example(family: Model, option: Parameter) -> str:
    value = not option.default if isinstance(option, Switch) else option.example or option.default
    return f"{family.name}:{option.written('VALUE' if value is None else value)}"
