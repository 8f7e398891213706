"""What a study's replicates say of each world, summed into a few blocks."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from reservesweep.reserving.arrays import Floats, Ints
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.superseded import simulator_label
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader

Loss = Literal["realised", "claimed", "crps"]

_ENOUGH_UNITS = 4096
_REPLICATES_A_BLOCK = 4
_WORLDS_AT_ONCE = 4096
_MOST_PARTS = 24


@dataclass(frozen=True)
class Family:
    """The worlds of one version of a simulator in one study, which share their parameters."""

    study: str
    simulator: str
    worlds: int
    has_future: bool
    is_sampled: bool
    datasets: int = 1
    curves: int = 1
    """Worlds that differ only in their size are on one curve."""
    version: str = "1"

    @property
    def label(self) -> str:
        return simulator_label(self.simulator, self.version)

    @property
    def columns(self) -> dict[str, Any]:
        """Those that pick its rows out of a view."""
        return {"study": self.study, "simulator": self.simulator, "simulator_version": self.version}

    @property
    def is_over_size_alone(self) -> bool:
        """Whether it only lists sizes, for one dataset or several."""
        return not self.is_sampled and self.curves <= self.datasets

    @property
    def leading_measure(self) -> Loss:
        return "realised" if self.has_future else "claimed"


@dataclass(frozen=True)
class Sums:
    """Sums of values, of the roots of their sizes, and their count.

    All are `(worlds, blocks, halves, responses)`.
    """

    total: Floats
    roots: Floats
    count: Floats

    def of(self, responses: Sequence[int]) -> Sums:
        if len(responses) == self.count.shape[-1]:
            return self
        return Sums(*(each[..., responses] for each in vars(self).values()))

    def half(self, which: int) -> Sums:
        """Without that axis."""
        return Sums(*(each[:, :, which] for each in vars(self).values()))

    def averages(self, axis: int) -> tuple[Floats, Floats, Floats]:
        """The mean, the square of the mean root, and the count. An average of nothing is 0."""
        count = self.count.sum(axis)
        mean = self.total.sum(axis) / count.clip(1)
        return mean, np.square(self.roots.sum(axis) / count.clip(1)), count


@dataclass(frozen=True)
class Observations:
    """`losses` has a response for each model. `scale` has one: what errors are a share of.

    That is the outcome, or with no true future the models' mean reserve. `tried`, `failed`,
    `intervals` and `covered` count replicates, and are `(worlds, models)`.
    """

    family: Family
    measure: Loss
    models: Sequence[str]
    parameters: Mapping[str, Sequence[Value]]
    ranges: Mapping[str, Sequence[float]]
    losses: Sums
    scale: Sums
    tried: Ints
    failed: Ints
    intervals: Ints
    covered: Ints


def families(reader: Reader) -> list[Family]:
    """Those that have results. Backtests and assessments have answers of their own."""
    return [Family(**row) for row in reader.rows(stored_query("families"))]


def observe(reader: Reader, family: Family, measure: Loss) -> Observations:
    worlds = reader.table(stored_query("family_worlds"), **family.columns)
    models = reader.table(stored_query("numbered_models"), study=family.study)
    # Each block is a unit of the regression. Few worlds need many, to show their noise.
    replicates = int(np.median(worlds["replicates"]))
    blocks = max(1, min(_ENOUGH_UNITS // len(worlds), replicates // _REPLICATES_A_BLOCK))

    shape = (len(worlds), 2 * blocks, len(models))
    losses = np.zeros((3, *shape))
    scale = np.zeros((3, *shape[:2], 1))
    counts = {
        x: np.zeros(shape[::2], np.int64) for x in ("tried", "failed", "intervals", "covered")
    }
    for column in _sums_by_block(reader, worlds, models, measure, 2 * blocks):
        world, half, model = column["world"], column["half"], column["place"]
        for part, name in enumerate(["total", "roots", "count"]):
            losses[part, world, half, model] = column[f"loss_{name}"]
            np.add.at(scale[part], (world, half, 0), column[f"scale_{name}"])
        for name, sums in counts.items():
            np.add.at(sums, (world, model), column[name])

    return Observations(
        family,
        measure,
        models["model"].to_pylist(),
        _parameters(family.simulator, worlds["params"].to_pylist(), worlds["dataset"].to_pylist()),
        _range_ends(worlds["ranges"].unique().drop_null().to_pylist()),
        Sums(*losses.reshape(3, len(worlds), blocks, 2, -1)),
        Sums(*scale.reshape(3, len(worlds), blocks, 2, -1)),
        **counts,
    )


def _sums_by_block(
    reader: Reader, worlds: pa.Table, models: pa.Table, measure: Loss, halves: int
) -> Iterator[dict[str, Any]]:
    """A large study is read in parts, which keeps DuckDB's groups few."""
    keys = worlds.select(["scenario_id", "world"])
    step = max(_WORLDS_AT_ONCE, math.ceil(len(keys) / _MOST_PARTS))
    for start in range(0, len(keys), step):
        given = {"worlds": keys.slice(start, step), "models": models}
        part = reader.table(stored_query("block_sums"), **given, measure=measure, halves=halves)
        yield {name: part[name].to_numpy() for name in part.column_names}


def _parameters(
    simulator: str, params: Sequence[str], datasets: Sequence[str]
) -> dict[str, list[Value]]:
    """Each one's value in every world. The dataset counts as one."""
    columns: dict[str, list[Value]] = {}
    defaults = Catalogue().defaults(simulator)
    for world, text in enumerate(params):
        for name, value in json.loads(text).items():
            if name not in columns:
                # A world from an earlier release lacks the parameters that came later.
                columns[name] = [defaults.get(name)] * len(params)
            columns[name][world] = value
    return {"dataset": list(datasets), **columns}


def _range_ends(stored: Sequence[str]) -> dict[str, list[float]]:
    ends: dict[str, list[float]] = defaultdict(list)
    for ranges in stored:
        for name, pair in json.loads(ranges).items():
            ends[name] += pair
    return ends
