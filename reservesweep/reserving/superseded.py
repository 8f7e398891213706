"""The released versions of models and simulators whose results were wrong.

A study keeps such rows as they are, and `planning/corrections.py` puts corrected ones beside them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.named_arrays import CASE


@dataclass(frozen=True)
class Superseded:
    """One version of a model or simulator. `fault` ends a sentence that starts "which".

    A simulator's corrected rows go to new scenarios, as its later versions enter their hashes. A
    model's go to the same scenarios, under the name `successor`. It was wrong only where
    `was_wrong_on` holds of a scenario's simulator and dataset, and so keeps its name elsewhere.
    """

    kind: Literal["model", "simulator"]
    name: str
    version: str
    fault: str
    successor: str = ""
    was_wrong_on: Callable[[str, Dataset], bool] = lambda *_: True

    def __str__(self) -> str:
        return f"version {self.version} of {self.name}, which {self.fault}"

    @property
    def caveat(self) -> str:
        return (
            f"The simulator {simulator_label(self.name, self.version)} {self.fault}. It has been "
            "replaced: its results are kept apart, and new work uses the corrected one."
        )

    def note(self, study: str) -> str:
        place = f"as {self.successor}" if self.successor else "in new scenarios"
        return (
            f'study "{study}" holds {self}. Those rows stay as they are; '
            f"the corrected ones are stored beside them, {place}"
        )


def _leaves_case_reserves(simulator: str, dataset: Dataset) -> bool:
    """At the last lag, where all of the future is asked for. A twin's scenarios are new anyway."""
    if simulator == "twin" or dataset.testable.layout.predicts_in_part:
        return False
    return dataset.data.has(CASE) and bool(np.nan_to_num(dataset.data.array(CASE)[:, -1]).any())


_WITH_TAIL = "was scored on money that is paid after the last lag, and so is in no outcome"
SIMULATORS = (Superseded("simulator", "twin", "1", "understates what claims gain"),)
MODELS = tuple(
    Superseded("model", name, "1", _WITH_TAIL, "incurred:tail=no", _leaves_case_reserves)
    for name in ("incurred", "incurred:tail")
)


def is_superseded(simulator: str, version: str | None) -> bool:
    return any((old.name, old.version) == (simulator, version) for old in SIMULATORS)


def simulator_label(simulator: str, version: str | None) -> str:
    """Its name for people, who must be able to tell a superseded version from the present one."""
    return f"{simulator} (version {version})" if is_superseded(simulator, version) else simulator
