"""Computing stored rows again, for `replay --check` and `verify`, as a worker computed them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from reservesweep.options import File
from reservesweep.plugins.loading import PluginCatalogue
from reservesweep.plugins.sources import Plugin
from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.simulators.base import Simulator
from reservesweep.store.reader import Reader
from reservesweep.sweep.execution import worker
from reservesweep.sweep.planning.versions import load_toolkit
from reservesweep.sweep.tasks import Batch, Done, Scenario, Slice, Toolkit


@dataclass(frozen=True)
class Refitter:
    """The code and the data behind some of a study's rows."""

    toolkit: Toolkit
    catalogue: PluginCatalogue
    datasets: Mapping[str, bytes]

    @classmethod
    def of(
        cls,
        reader: Reader,
        study: str,
        scenarios: Sequence[Scenario],
        models: Iterable[str],
        plugins: Sequence[Plugin | File],
    ) -> Refitter:
        """Raises InputError unless the code is here, at the versions in the study."""
        needed = {("model", name) for name in models}
        needed |= {("simulator", each.simulator) for each in scenarios}
        toolkit, catalogue = load_toolkit(reader, study, needed, plugins)
        datasets = reader.encoded_datasets({x.dataset_id for x in scenarios if x.dataset_id})
        return cls(toolkit, catalogue, datasets)

    def world(self, scenario: Scenario) -> tuple[Dataset | None, Simulator, Params]:
        return worker.unpack(scenario, self.catalogue, self.datasets)

    def rows(self, slices: Iterable[Slice]) -> pa.Table:
        """With the store's columns, but for those that would hold only NULL. In no set order."""
        done = worker.run(Batch(self.toolkit, tuple(slices)), self.datasets)
        assert isinstance(done, Done)
        return done.rows.to_arrow()


def scenario_of(row: Mapping[str, Any]) -> Scenario:
    return Scenario(
        row["scenario_id"], row["dataset_id"], row["simulator"], row["params"], row["size"]
    )


def relative_difference(first: Floats, second: Floats, floor: float = 0.0) -> Floats:
    """As a share of the larger, or of `floor`. NaN is a missing number: 1 from any other."""
    with np.errstate(all="ignore"):
        share = np.abs(first - second) / np.maximum(np.maximum(abs(first), abs(second)), floor)
    is_same = (first == second) | (np.isnan(first) & np.isnan(second))
    return np.where(is_same, 0.0, np.nan_to_num(share, nan=1.0))
