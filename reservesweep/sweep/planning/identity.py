"""What makes two scenarios the same. Stored studies and their random streams depend on this."""

import hashlib
import json
from typing import Any

from reservesweep.reserving import superseded
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.simulators.base import Simulator
from reservesweep.reserving.streams import Streams


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def scenario_hash(dataset_id: str | None, simulator: Simulator, params: Params) -> str:
    """Parameters at their defaults are left out, so that a simulator can gain one later."""
    defaults = {parameter.name: parameter.default for parameter in simulator.parameters}
    chosen = {k: v for k, v in params.items() if k not in defaults or v != defaults[k]}
    return hash_of_choice(dataset_id, simulator.name, simulator.version, chosen)


def hash_of_choice(dataset_id: str | None, simulator: str, version: str, chosen: Params) -> str:
    """A corrected simulator's later versions have scenarios and draws of their own."""
    if version != "1" and any(old.name == simulator for old in superseded.SIMULATORS):
        simulator = f"{simulator}@{version}"
    text = canonical({"dataset": dataset_id, "simulator": simulator, "params": chosen})
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def streams_of(
    dataset: Dataset | None, simulator: Simulator, params: Params, seed: int, replicates: range
) -> Streams:
    """Keyed by the dataset's observed part, so that its future cannot reach an estimate."""
    observed = None if dataset is None else dataset.observed_digest
    return Streams.of(seed, scenario_hash(observed, simulator, params), replicates)


def row_id(study: str, name: str) -> int:
    """The 64-bit key of a study's scenario, curve or model."""
    digest = hashlib.sha256(canonical([study, name]).encode()).digest()
    return int.from_bytes(digest[:8], "little", signed=True)


def with_defaults(simulator: Simulator, params: Params) -> dict[str, Any]:
    return {parameter.name: parameter.default for parameter in simulator.parameters} | dict(params)
