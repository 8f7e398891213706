"""Finding models and simulators by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from pkgutil import resolve_name
from typing import Any

from reservesweep.errors import InputError, unknown
from reservesweep.reserving import models, simulators
from reservesweep.reserving.models.base import Member, Model
from reservesweep.reserving.models.combination import (
    EXAMPLE,
    combination_of,
    could_be_combination,
    weights_of,
)
from reservesweep.reserving.models.options import (
    could_be_option,
    names_for_each_value,
    with_options,
)
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.simulators.base import Simulator


@dataclass(frozen=True)
class Catalogue:
    """The built-in models and simulators, and any that plugins add."""

    extra_models: Mapping[str, Model] = field(default_factory=dict)
    extra_simulators: Mapping[str, Simulator] = field(default_factory=dict)

    @property
    def model_names(self) -> list[str]:
        return [*models.BUILT_IN, *self.extra_models]

    @property
    def simulator_names(self) -> list[str]:
        return [*simulators.BUILT_IN, *self.extra_simulators]

    def family(self, name: str) -> Model:
        """The model of that name, before any option is applied."""
        if name in models.BUILT_IN:
            return _built_in(models.__name__, models.BUILT_IN[name])
        if name in self.extra_models:
            return self.extra_models[name]
        if could_be_combination(name):
            raise InputError(
                f'unknown model "{name}"; a combination gives each of two or more models a weight, '
                f"as in {EXAMPLE}"
            )
        raise unknown("model", name, self.model_names)

    def model(self, name: str) -> Model:
        """The model called `NAME` or `NAME:OPTIONS`, or a combination of such models."""
        if name not in (weights := weights_of(name)):
            return combination_of(Member(x, self.model(each)) for each, x in weights.items())
        family, colon, options = name.partition(":")
        return with_options(self.family(family), options if colon else None)

    def models(self, names: Sequence[str]) -> list[Model]:
        """The models of a user's list, without repeats, once it is sure that they can run."""
        if not names:
            raise InputError("name at least one model")
        for before, name in pairwise(names):
            self._refuse_comma_for_plus(before, name)
        every = [each for name in names for each in self._names_for_each_value(name)]
        chosen = {model.name: model for model in map(self.model, every)}
        for model in (plain for each in chosen.values() for plain in each.plain_models):
            if model.requires and not model.requires.is_installed:
                raise InputError(
                    f"model {model.name} needs {model.requires.module}; "
                    f'install reservesweep with the extra "{model.requires.extra}"'
                )
        return list(chosen.values())

    def simulator(self, name: str) -> Simulator:
        if name in simulators.BUILT_IN:
            return _built_in(simulators.__name__, simulators.BUILT_IN[name])
        if name in self.extra_simulators:
            return self.extra_simulators[name]
        raise unknown("simulator", name, self.simulator_names)

    def defaults(self, simulator: str) -> dict[str, Value]:
        """Its parameters' defaults. Empty for a plugin that is not in this catalogue."""
        if simulator not in self.simulator_names:
            return {}
        return {each.name: each.default for each in self.simulator(simulator).parameters}

    def _names_for_each_value(self, name: str) -> list[str]:
        family, colon, options = name.partition(":")
        if not colon or name not in weights_of(name):
            return [name]
        return names_for_each_value(self.family(family), options)

    def _refuse_comma_for_plus(self, before: str, name: str) -> None:
        *_, last = weights_of(before)
        family, colon, _ = last.partition(":")
        is_model = families_in(name) <= set(self.model_names)
        if is_model or not could_be_option(self.family(family), name):
            return
        advice = "options are joined by +" if colon else "options follow a colon"
        raise InputError(
            f'unknown model "{name}"; a comma parts two models, and {advice}: '
            f"did you mean {before}{'+' if colon else ':'}{name}?"
        )


def families_in(name: str) -> set[str]:
    """The names, without options, of a model or of a combination's members."""
    return {each.partition(":")[0] for each in weights_of(name)}


@cache
def _built_in(package: str, place: str) -> Any:
    """A worker asks once for each world."""
    return resolve_name(f"{package}.{place}")
