"""The catalogue of models and simulators, with those that plugins add."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from os import PathLike

from reservesweep.errors import InputError
from reservesweep.notes import warn
from reservesweep.plugins.models import plugin_model
from reservesweep.plugins.simulators import PluginSimulator
from reservesweep.plugins.sources import Plugin, contents_of
from reservesweep.reserving.catalogue import Catalogue, families_in
from reservesweep.reserving.models.base import Model, OptionalLibrary
from reservesweep.reserving.simulators.base import Simulator

ENTRY_POINT_GROUP = "reservesweep.plugins"


@dataclass(frozen=True)
class PluginCatalogue(Catalogue):
    """`providers` gives the plugin behind each ("model" or "simulator", name)."""

    providers: dict[tuple[str, str], Plugin] = field(default_factory=dict)

    def model(self, name: str) -> Model:
        """Its version holds that of the library that it requires, whose results may change."""
        model = super().model(name)
        if (library := model.requires) is None or not library.is_installed:
            return model
        return replace(model, version=f"{model.version}+{library.module}-{_version_of(library)}")

    def provider(self, kind: str, name: str) -> Plugin | None:
        """The name may have options. A combination has none: see `ingredients.py`."""
        return self.providers.get((kind, name.partition(":")[0]))

    def versions(self, kind: str, name: str) -> tuple[str, ...]:
        """The version of the code that is here, then any other under which it was once stored."""
        if plugin := self.provider(kind, name):
            return contents_of(plugin).versions
        if kind == "simulator":
            return (self.simulator(name).version,)
        (model,) = self.models([name])
        if model.members:
            return (model.version,)
        # Release 2 did not record the library's version.
        without_library = self.family(name.partition(":")[0]).version
        return model.version, without_library, *model.other_versions


def catalogue_for(
    given: Iterable[Plugin | str | PathLike[str]],
    models: Iterable[str] | None = None,
    simulators: Iterable[str] = (),
) -> PluginCatalogue:
    """The catalogue with these plugins or files. Entry points are loaded only if a name is still
    missing, or if `models` is None, which asks for everything."""
    plugins = tuple(
        dict.fromkeys(x if isinstance(x, Plugin) else Plugin.from_file(x) for x in given)
    )
    catalogue = load(plugins)
    if models is not None:
        missing = set().union(*map(families_in, models)) - set(catalogue.model_names)
        if not missing and set(simulators) <= set(catalogue.simulator_names):
            return catalogue
    return _with_entry_points(plugins)


@cache
def load(plugins: tuple[Plugin, ...]) -> PluginCatalogue:
    models: dict[str, Model] = {}
    simulators: dict[str, Simulator] = {}
    catalogue = PluginCatalogue(models, simulators)
    for plugin in plugins:
        functions, (version, *_) = contents_of(plugin)
        for declaration, function in functions:
            kind = declaration.kind
            name = declaration.name
            if name in (catalogue.model_names if kind == "model" else catalogue.simulator_names):
                raise InputError(f'{plugin.origin}: there is already a {kind} named "{name}"')
            if not re.fullmatch(r"\w[\w.-]*", name):
                raise InputError(f'{plugin.origin}: "{name}" may hold only letters, digits and _.-')
            if (kind, name) == ("model", "all"):
                raise InputError(f'{plugin.origin}: "all" means every model; choose another name')
            if kind == "model":
                models[name] = plugin_model(function, declaration, version)
            else:
                simulators[name] = PluginSimulator(function, declaration, version)
            catalogue.providers[kind, name] = plugin
    return catalogue


@cache
def _version_of(library: OptionalLibrary) -> str:
    """Importing it can take a second, so that is left to whoever fits the model."""
    from importlib.metadata import PackageNotFoundError, version

    if library.module not in sys.modules:
        with suppress(PackageNotFoundError):
            return version(library.distribution)
    return str(import_module(library.module).__version__)


def _with_entry_points(plugins: tuple[Plugin, ...]) -> PluginCatalogue:
    from importlib.metadata import entry_points

    for module in sorted({entry.module for entry in entry_points(group=ENTRY_POINT_GROUP)}):
        try:
            load((*plugins, Plugin(module)))
        except InputError as error:
            warn(f"an installed plugin is left out: {error}")
        else:
            plugins = (*plugins, Plugin(module))
    return load(plugins)
