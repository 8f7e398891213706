"""How a study records the code behind a combination, whose members may come from several plugins.

Its version lists its members' versions, and its plugin lists those of the members that have one.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from reservesweep.plugins.loading import PluginCatalogue
from reservesweep.reserving.catalogue import families_in
from reservesweep.reserving.models import BUILT_IN
from reservesweep.reserving.models.combination import weights_of

BETWEEN_ORIGINS = " | "


def origin_of(catalogue: PluginCatalogue, kind: str, name: str) -> str | None:
    """What a study stores as the `plugin` of this "model" or "simulator"."""
    plugins = (catalogue.provider(kind, each) for each in weights_of(name))
    return BETWEEN_ORIGINS.join(plugin.origin for plugin in plugins if plugin) or None


def plain_ingredients(stored: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """These rows of ingredients.sql, with a row for each member in a combination's place."""
    for row in stored:
        if row["name"] in (members := weights_of(row["name"])):
            yield row
            continue
        origins = iter((row["plugin"] or "").split(BETWEEN_ORIGINS))
        versions = iter(row["version"].split(","))
        for name in members:
            plugin = None if families_in(name) <= BUILT_IN.keys() else next(origins, None)
            yield row | {"name": name, "version": next(versions, ""), "plugin": plugin}
