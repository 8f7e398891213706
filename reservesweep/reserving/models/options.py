"""The one parser of model names with options: `name:a=1+b=2`."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from reservesweep.errors import InputError, unknown
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.models.combination import combination_name
from reservesweep.reserving.models.tail_rule import TAIL, TAIL_OPTIONS, TailOption, TailRule
from reservesweep.reserving.named_arrays import CASE, CLAIM_CASE, LADDER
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
    if model.adapt:
        model = replace(model.adapt(model), chosen=chosen)
    return _with_tail(model) if _shared(family) & chosen.keys() else model


def names_for_each_value(family: Model, text: str) -> list[str]:
    """The names that `family:text` stands for: several if an option has steps."""
    numeric = {k: x for k, x in _declared(family).items() if type(x) in (Parameter, TailOption)}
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
    if model.members:
        return _with_members_renamed(model, name_without_interval)
    return (
        _name(model, {**model.chosen, **model.reserve_only}) if model.reserve_only else model.name
    )


def name_with_interval(model: Model) -> str:
    """Of a plain model, without the options that only switch its interval off."""
    kept = {k: x for k, x in model.chosen.items() if (k, x) not in model.reserve_only.items()}
    return _name(model, kept).removesuffix(":")


def name_with_tail(model: Model, method: str = "yes") -> str:
    """Of the same model with this tail. A plugin with an option `tail` of its own can take none."""
    if model.members:
        return _with_members_renamed(model, lambda member: name_with_tail(member, method))
    if TAIL.name not in _shared(model):
        return model.name
    name = name_without_tail(model)
    return f"{name}{'+' if ':' in name else ':'}{_declared(model)[TAIL.name].written(method)}"


def name_without_tail(model: Model) -> str:
    """It keys the model's random stream, so that a tail is added to the very same draws."""
    if model.members:
        return _with_members_renamed(model, name_without_tail)
    shared = _shared(model) & model.chosen.keys()
    if not shared:
        return model.name
    family, _, text = model.name.partition(":")
    written = {_declared(model)[name].written(model.chosen[name]) for name in shared}
    kept = [part for part in _SEPARATOR.split(text) if part not in written]
    return f"{family}:{'+'.join(kept)}" if kept else family


def could_be_option(family: Model, text: str) -> bool:
    """Whether text that names no model looks meant for the model before it."""
    name = text.partition("=")[0].strip()
    return name in _declared(family) or any(isinstance(x, Names) for x in family.options)


def _with_members_renamed(combination: Model, rename: Callable[[Model], str]) -> str:
    weights: dict[str, float] = defaultdict(float)
    for weight, member in combination.members:
        weights[rename(member)] += weight
    return combination_name(weights)


def _declared(family: Model) -> dict[str, Parameter]:
    """Its own options first, which keep their meaning whatever they are called."""
    own = {option.name: option for option in family.options}
    if not isinstance(own.get(TAIL.name, TAIL), TailOption):
        return own
    return own | {option.name: option for option in TAIL_OPTIONS if option.name not in own}


def _shared(family: Model) -> set[str]:
    return _declared(family).keys() - family.option_values.keys()


def _with_tail(model: Model) -> Model:
    chosen = {name: model.chosen.get(name) for name in _shared(model)}
    method = chosen["tail"]
    if method in (None, _declared(model)[TAIL.name].default) and method != "no":
        method = model.tail.method
    tail = TailRule(method, chosen.get("tail_se"), chosen.get("tail_sigma"))
    if not tail.is_chosen and tail != TailRule(method):
        raise InputError(
            f'model "{model.name}": tail_se and tail_sigma go with a tail that is a factor, '
            "curve or cases, as in tail=1.05+tail_se=0.02"
        )
    if method == "cases":
        uses = max(model.uses, "cases", key=LADDER.index)
        return replace(model, tail=tail, needs=model.needs | {CASE}, uses=uses)
    if method == "yes" and CLAIM_CASE in model.needs | model.wants:
        return replace(model, tail=tail, wants=model.wants | {CASE})
    return replace(model, tail=tail)


def _name(model: Model, chosen: Params) -> str:
    declared = _declared(model)
    written = "+".join(declared[name].written(chosen[name]) for name in sorted(chosen))
    return f"{model.name.partition(':')[0]}:{written}"


def _parsed(family: Model, text: str) -> dict[str, Value]:
    declared = _declared(family)
    option = next(iter(declared.values()))
    parts = _SEPARATOR.split(text)
    chosen: dict[str, Value] = {}
    try:
        if isinstance(option, Names):
            shared = tuple(f"{name}=" for name in _shared(family))
            names = "+".join(part for part in parts if not part.strip().startswith(shared))
            chosen = {option.name: option.parse(names)} if names.strip() else {}
            parts = [part for part in parts if part.strip().startswith(shared)]
        for part in parts:
            name, equals, value = (word.strip() for word in part.partition("="))
            if name not in declared:
                raise unknown("option", name, declared)
            option = declared[name]
            if name in chosen:
                raise InputError(f"{name} is given twice")
            if not value and (equals or not isinstance(option, Switch | TailOption)):
                raise InputError(f"{name} needs a value")
            chosen[name] = option.parse(value or "yes")
    except InputError as error:
        advice = f"write options as in {_example(family, option)}"
        raise InputError(f'model "{family.name}:{text}": {error} ({advice})') from None
    return chosen


def _example(family: Model, option: Parameter) -> str:
    value = not option.default if isinstance(option, Switch) else option.example or option.default
    return f"{family.name}:{option.written('VALUE' if value is None else value)}"
