"""Matching the models and simulators that a study names to the code that is here now."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from reservesweep.errors import InputError
from reservesweep.notes import warn
from reservesweep.plugins.ingredients import plain_ingredients
from reservesweep.plugins.loading import PluginCatalogue, catalogue_for
from reservesweep.plugins.sources import FUNCTION, Plugin
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import Features, derivable
from reservesweep.reserving.fitting import Engine
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.superseded import MODELS, Superseded
from reservesweep.settings.keywords import File
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader, reading
from reservesweep.sweep.tasks import Toolkit


def load_toolkit(
    reader: Reader, study: str, ingredients: set[tuple[str, str]], given: Sequence[Plugin | File]
) -> tuple[Toolkit, PluginCatalogue]:
    """Find the code for these ("model" or "simulator", name), at the versions in the study."""
    stored = reader.rows(stored_query("ingredients"), study=study)
    stored = [row for row in stored if (row["kind"], row["name"]) in ingredients]
    names = [[x["name"] for x in stored if x["kind"] == kind] for kind in ("model", "simulator")]
    catalogue = catalogue_for(given, *names)
    plugins, versions = [], {}
    for row in plain_ingredients(stored):
        kind, name = row["kind"], row["name"]
        if plugin := catalogue.provider(kind, name):
            plugins.append(plugin)
        elif row["plugin"]:
            raise InputError(
                f"{kind} {name} comes from the plugin {row['plugin']}, and a database never "
                f"runs code by itself; {_how_to_give(row['plugin'])}"
            )
        refuse_other_version(row, catalogue)
        versions[kind, name] = catalogue.versions(kind, name)[0]
    engines = {row["name"]: row["engine"] for row in stored if row["kind"] == "model"}
    return Toolkit(study, engines, versions, tuple(dict.fromkeys(plugins))), catalogue


def refuse_other_version(stored: dict[str, Any], catalogue: PluginCatalogue) -> None:
    """`stored` is a row of ingredients.sql."""
    versions = catalogue.versions(stored["kind"], stored["name"])
    if stored["version"] not in versions:
        raise InputError(
            f'study "{stored["study"]}" holds {stored["kind"]} {stored["name"]} at version '
            f"{stored['version']}, but {_what_changed(stored)} since (now {versions[0]}); "
            "results of two versions never mix, so use another --study, or delete this one"
        )


def models_to_store(
    db: Path, study: str, models: Sequence[Model], simulator: str, datasets: Sequence[Dataset]
) -> list[Model]:
    """The models of a new grid, under the names and versions that keep corrected rows apart."""
    chosen = {model.name: model for model in models}
    # A simulated world never showed the fault, so there the two versions are one.
    for old in (x for x in MODELS if x.name in chosen and datasets):
        if any(old.was_wrong_on(simulator, x) for x in datasets) and _holds(db, study, old):
            warn(old.note(study))
            chosen[old.name] = Catalogue().model(old.successor)
        else:
            model = chosen[old.name]
            chosen[old.name] = replace(model, version=model.other_versions[-1])
    return list({model.name: model for model in chosen.values()}.values())


def engine_for(model: Model, asked: Engine, given: Iterable[Features]) -> Engine:
    """The engine that would really fit the model, to data that gives any of these.

    A reference fit is written for data that has all that its model wants.
    """
    if model.reference and any(model.wants <= derivable(features) for features in given):
        return asked
    return "fast"


def _holds(db: Path, study: str, old: Superseded) -> bool:
    if not db.is_file():
        return False
    with reading(db) as reader:
        stored = reader.rows(stored_query("ingredients"), study=study)
    return any(
        (x["kind"], x["name"], x["version"]) == (old.kind, old.name, old.version) for x in stored
    )


def _what_changed(stored: dict[str, Any]) -> str:
    if not stored["plugin"]:
        return "it or its library has changed" if "+" in stored["version"] else "it has changed"
    if stored["plugin"].startswith(FUNCTION):
        return "its code, a variable or module that it uses, or Python's version has changed"
    return "its plugin, or a module that it imports, has been edited"


def _how_to_give(origin: str) -> str:
    if origin.startswith(FUNCTION):
        return f"define it in Python again, and pass plugin=[{origin.removeprefix(FUNCTION)}]"
    return "give the file with --plugin, or install its package"
