"""What passes between the coordinator and the workers."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from reservesweep.plugins.sources import Plugin
from reservesweep.reserving.fitting import Engine
from reservesweep.store.rows import ResultRows


@dataclass(frozen=True)
class Scenario:
    id: int
    dataset_id: str | None
    simulator: str
    params: str
    size: float


@dataclass(frozen=True)
class Slice:
    """Some replicates of one scenario and seed, and the models to fit to them."""

    scenario: Scenario
    seed: int
    replicates: range
    models: tuple[str, ...]

    @property
    def n_estimates(self) -> int:
        return len(self.replicates) * len(self.models)


@dataclass(frozen=True)
class Toolkit:
    """The code that all the batches of a run share. `versions` is keyed by (kind, name)."""

    study: str
    engines: Mapping[str, Engine]
    versions: Mapping[tuple[str, str], str]
    plugins: tuple[Plugin, ...] = ()
    timeout: float | None = None
    compiled: bool = False
    """Whether the run works on claims, and so needs the kernels of `reserving/compiled.py`."""


@dataclass(frozen=True)
class Batch:
    """One task. A `guarded` one runs in a child process, whose death can be laid at its door."""

    toolkit: Toolkit
    slices: tuple[Slice, ...]
    guarded: bool = False
    crashes: int = 0
    losses: int = 0

    @property
    def n_estimates(self) -> int:
        return sum(each.n_estimates for each in self.slices)

    @property
    def dataset_ids(self) -> set[str]:
        return {each.scenario.dataset_id for each in self.slices if each.scenario.dataset_id}

    @property
    def stall_reason(self) -> str:
        """What to say if it takes long."""
        first = self.slices[0]
        advice = "" if self.toolkit.timeout else "; --timeout SECONDS would limit each estimate"
        return (
            f"still fitting {', '.join(first.models)} to {first.scenario.simulator} at theta "
            f"{json.loads(first.scenario.params)['theta']:g}, from replicate "
            f"{first.replicates.start}{advice}"
        )


@dataclass(frozen=True)
class Done:
    rows: ResultRows
    seconds: float


@dataclass(frozen=True)
class Crashed:
    """The batch itself killed its process, or ran out of time."""

    reason: str
    timed_out: bool = False


@dataclass(frozen=True)
class Lost:
    """The worker went away, through no known fault of the batch."""


BatchResult = Done | Crashed | Lost


class Executor(Protocol):
    @property
    def slots(self) -> int:
        """How many batches can be computed at the same time."""

    def has_room(self) -> bool: ...

    def submit(self, batch: Batch, datasets: Mapping[str, bytes]) -> None: ...

    def collect(self) -> list[tuple[Batch, BatchResult]]:
        """The batches that have ended, after a short wait at most."""

    def stall_reason(self) -> str:
        """Why no batch has ended for a long time. It is called from another thread."""
