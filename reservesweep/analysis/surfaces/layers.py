"""What each layer of data gains, by the best combination of the models that it allows.

A layer has one set of weights for all worlds, since nobody knows their own. They are learned on
some worlds and measured on the others. A combination's error is linear in its members' stored
errors, so no model is fitted again. The layers then get surfaces, as models do.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any

import numpy as np
import pyarrow.compute as pc

from reservesweep.analysis.answers import Rows
from reservesweep.analysis.combining import FOLDS, best_weights, out_of_sample_weights
from reservesweep.analysis.surfaces.errors import Surface, UnsupportedError
from reservesweep.analysis.surfaces.observations import Family, Observations, Sums, observe
from reservesweep.analysis.surfaces.overview import Overview
from reservesweep.analysis.surfaces.regression import MOST_TERMS, log_least_squares
from reservesweep.analysis.surfaces.space import Space
from reservesweep.errors import InputError
from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Floats, Ints
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.models.combination import combination_name, weights_of
from reservesweep.reserving.models.options import name_with_interval
from reservesweep.reserving.named_arrays import CASE, CLAIM_CASE, LADDER
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader

WITHOUT_CASES = "claims without cases"

_ROUNDS = 3
# A name gives its weights in twentieths.
_PARTS = 20
# A model with fewer results would cost all the others too many replicates.
_NEARLY_ALL = 0.95


@dataclass(frozen=True)
class Layer:
    """`model` is its best combination, and `over` the layer that its gain is measured from."""

    name: str
    over: str | None
    model: str


@dataclass(frozen=True, eq=False)
class Layers:
    """The `overview` has a layer in each model's place. `left_out` holds sentences."""

    layers: Sequence[Layer]
    overview: Overview
    left_out: Sequence[str]

    @classmethod
    def of(cls, reader: Reader, family: Family) -> Layers:
        """Raises UnsupportedError, with the reason."""
        if not family.has_future:
            raise UnsupportedError(
                f"the {family.simulator} simulator has no true future, and so no real errors"
            )
        observed = observe(reader, family, "realised")
        errors = _Errors.read(reader, observed)
        members = _members(errors.models, errors.uses)
        space = Space.of(observed.parameters, observed.ranges)
        terms = space.terms_to_degree(2)
        design = space.design(terms if len(terms) <= MOST_TERMS else space.terms_to_degree(1))
        overs = _layers_below(list(members))
        layers = []
        held_out = []
        for name, is_member in members.items():
            weights, own = errors.combined(is_member, design)
            models = list(compress(errors.models, is_member))
            layers.append(Layer(name, overs.get(name), _name(models, weights)))
            held_out.append(own)
        overview = Overview.fit(errors.observed_as(list(members), np.column_stack(held_out)))
        if len(overview.fitted.models) < len(layers):
            raise UnsupportedError("a layer has too few real errors to measure")
        return cls(layers, overview, errors.left_out)

    @property
    def family(self) -> Family:
        return self.overview.family

    def caveats(self) -> list[str]:
        return [*self.left_out, *self.overview.caveats()]

    @property
    def top(self) -> Layer:
        """The highest on the ladder."""
        return [layer for layer in self.layers if layer.name in LADDER][-1]

    @cached_property
    def deciding(self) -> Rows:
        """The sensitivities of the top layer's gain, if there is one and it has a surface."""
        if not (self.top.over and self.overview.has_surfaces):
            return []
        return self.overview.sensitivity(self.top.name, self.top.over)

    def gain_along(self, names: Sequence[str]) -> Surface:
        """The top layer's log error less that of the one below, averaged over other parameters."""
        return self.overview.fitted.surface(self.top.name, self.top.over).along(names)

    def rows(self, at: Mapping[str, object]) -> Rows:
        """Geometric means over the worlds, with any parameters in `at` held at those values."""
        fitted = self.overview.surfaces if at else self.overview.fitted
        point = {name: x for name, x in fitted.space.point(at).items() if name in at}

        def with_interval(layer: str, over: str | None = None) -> list[float]:
            value, half_width = fitted.surface(layer, over).along(list(point)).at(point)
            return [math.exp(value[0] + side * half_width[0]) for side in (0, -1, 1)]

        rows: Rows = []
        for layer in self.layers:
            error, low, high = with_interval(layer.name)
            row: dict[str, Any] = {**self.family.columns, "params": point}
            row |= {"layer": layer.name, "model": layer.model, "relative_error": error}
            row |= {"relative_error_low": low, "relative_error_high": high, "over": layer.over}
            if layer.over:
                ratio, low, high = with_interval(layer.name, layer.over)
                row |= {"gain": 1 - ratio, "gain_low": 1 - high, "gain_high": 1 - low}
            rows.append(row)
        return rows


@dataclass(frozen=True)
class _Errors:
    """`values` are `(replicates, models)`, where every model has one.

    `world`, `half` and `fold` are `(replicates,)`. A half is that of a block: see `Sums`.
    """

    observed: Observations
    models: Sequence[str]
    uses: Sequence[str]
    values: Floats
    world: Ints
    half: Ints
    fold: Ints
    left_out: Sequence[str]

    @classmethod
    def read(cls, reader: Reader, observed: Observations) -> _Errors:
        family = observed.family
        worlds = reader.table(stored_query("family_worlds"), **family.columns)
        models = reader.table(stored_query("numbered_models"), study=family.study)
        halves = 2 * observed.losses.count.shape[1]
        table = reader.table(
            stored_query("replicate_errors"), worlds=worlds, models=models, halves=halves
        )
        places = table["places"].combine_chunks()
        values = np.full((len(table), len(models)), np.nan)
        cells = pc.list_parent_indices(places).to_numpy(), places.flatten().to_numpy()
        values[cells] = pc.list_flatten(table["errors"]).to_numpy()

        is_kept = np.isfinite(values).mean(axis=0) >= _NEARLY_ALL
        is_kept &= models["uses"].is_valid().to_numpy(zero_copy_only=False)
        is_whole = np.isfinite(values[:, is_kept]).all(axis=1)
        world = table["world"].to_numpy()[is_whole]
        # The few worlds of a grid differ too much to learn from each other.
        fold = (world if family.is_sampled else np.arange(len(world))) % FOLDS
        if not is_kept.any() or len(np.unique(fold)) < FOLDS:
            raise UnsupportedError("too few replicates have a result of every model")
        kept = models.filter(is_kept)
        return cls(
            observed,
            kept["model"].to_pylist(),
            kept["uses"].to_pylist(),
            values[np.ix_(is_whole, is_kept)],
            world,
            table["half"].to_numpy()[is_whole],
            fold,
            list(_left_out(models.filter(~is_kept)["model"].to_pylist(), is_whole)),
        )

    def combined(self, is_member: Bools, design: Floats) -> tuple[Floats, Floats]:
        """The members' best weights, and each replicate's error by those of the other folds.

        Errors count in units of their world's usual one, which is smoothed over the `design`. So
        the weights minimise the geometric mean, and the hardest worlds do not decide them alone.
        """
        errors = self.values[:, is_member]
        counts = np.bincount(self.world, minlength=len(design))[:, np.newaxis].astype(float)
        weights = np.full(errors.shape[1], 1 / errors.shape[1])
        for _ in range(_ROUNDS):
            squares = np.bincount(self.world, np.square(errors @ weights), len(design))
            usual = log_least_squares(design, squares[:, np.newaxis] / counts.clip(1), counts)
            scaled = errors / np.exp(design @ usual.coefficients / 2)[self.world]
            weights = best_weights(scaled.T @ scaled)
        return weights, (errors * out_of_sample_weights(scaled, self.fold)).sum(axis=1)

    def observed_as(self, names: Sequence[str], errors: Floats) -> Observations:
        """As if models of these names had made these `(replicates, names)` errors."""
        worlds, blocks = self.observed.losses.count.shape[:2]
        sums = np.zeros((3, worlds, 2 * blocks, len(names)))
        summed = np.square(errors), np.abs(errors), np.ones_like(errors)
        for part, values in zip(sums, summed, strict=True):
            np.add.at(part, (self.world, self.half), values)
        tried = sums[-1].sum(axis=1).astype(np.int64)
        none = np.zeros_like(tried)
        return replace(
            self.observed,
            models=names,
            losses=Sums(*sums.reshape(3, worlds, blocks, 2, -1)),
            tried=tried,
            failed=none,
            intervals=none,
            covered=none,
        )


def _left_out(models: Sequence[str], is_whole: Bools) -> Iterator[str]:
    if models:
        yield (
            f"Left out of the layers, for want of a known layer or of a result in "
            f"{_NEARLY_ALL:.0%} of the replicates: {first_few(models)}."
        )
    if not is_whole.all():
        yield (
            f"The layers leave out {np.sum(~is_whole):,} of {len(is_whole):,} replicates, in which "
            "a model has no result. The others may be the easy ones."
        )


def _members(models: Sequence[str], uses: Sequence[str]) -> dict[str, Bools]:
    """Which models each layer allows, for the layers that add one."""
    heights = np.array(list(map(LADDER.index, uses)))
    members: dict[str, Bools] = {LADDER[x]: heights <= x for x in np.unique(heights)}
    below_cases = heights < LADDER.index("cases")
    bare = (heights == LADDER.index("claims")) & np.array(list(map(_ignores_cases, models)))
    if "cases" in members and below_cases.any() and bare.any():
        members[WITHOUT_CASES] = below_cases | bare
    return members


def _layers_below(names: Sequence[str]) -> dict[str, str]:
    below = {name: before for before, name in pairwise(names)}
    return below | {WITHOUT_CASES: below["cases"]} if WITHOUT_CASES in names else below


def _ignores_cases(name: str) -> bool:
    """A plugin is never loaded, so it may not."""
    with suppress(InputError):
        model = Catalogue().model(name)
        return not (model.needs | model.wants) & {CASE, CLAIM_CASE}
    return False


def _name(models: Sequence[str], weights: Floats) -> str:
    """With round weights, and with any interval that the study switched off."""
    by_member: dict[str, float] = defaultdict(float)
    for model, weight in zip(models, weights, strict=True):
        for member, share in weights_of(model).items():
            with suppress(InputError):
                member = name_with_interval(Catalogue().model(member))
            by_member[member] += weight * share
    exact = _PARTS * np.array(list(by_member.values()))
    parts = np.floor(exact)
    # What is left goes to the largest remainders.
    parts[np.argsort(parts - exact, kind="stable")[: _PARTS - int(parts.sum())]] += 1
    return combination_name(dict(zip(by_member, parts / _PARTS, strict=True)))
