"""What a worker does with a batch: draw replicates, fit the models, return rows."""

import importlib
import json
import pickle
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController

from reservesweep.errors import ReserveSweepError
from reservesweep.plugins.loading import load
from reservesweep.reserving.arrays import Ints, starts_of
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.compiled import load_kernels
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.base import Simulator
from reservesweep.store import datasets as stored_datasets
from reservesweep.store.rows import ReplicateKeys, ResultRows
from reservesweep.sweep.execution.fitting import Fitter, fit_together
from reservesweep.sweep.execution.processes import guard
from reservesweep.sweep.planning.identity import row_id, with_defaults
from reservesweep.sweep.tasks import Batch, Crashed, Done, Scenario, Slice


def run_pickled(batch: bytes, datasets: Mapping[str, bytes]) -> bytes:
    """For a Dask task. It takes and gives bytes, so the scheduler need not have this package."""
    # For good, so that no thread restores the setting while another is computing.
    _linear_algebra().limit(limits=1)
    return pickle.dumps(run(pickle.loads(batch), datasets), pickle.HIGHEST_PROTOCOL)


def run(batch: Batch, datasets: Mapping[str, bytes]) -> Done | Crashed:
    if not batch.guarded:
        with _linear_algebra().limit(limits=1):
            return compute(batch, datasets)
    try:
        # Loading is neither timed nor the fault of any replicate.
        guard.call(prepare, (batch,))
    except guard.ChildDiedError:
        guard.call(prepare, (batch,))
    try:
        done: Done = guard.call(compute, (batch, datasets), batch.toolkit.timeout)
    except guard.ChildDiedError as death:
        return Crashed(f"it killed its worker process ({death})")
    except TimeoutError:
        return Crashed(f"it passed the timeout of {batch.toolkit.timeout:g} s", timed_out=True)
    return done


def prepare(batch: Batch) -> None:
    """Load what the batch needs, and make sure that it is what the study was made with."""
    toolkit = batch.toolkit
    catalogue = load(toolkit.plugins)
    for (kind, name), version in toolkit.versions.items():
        here = (catalogue.model(name) if kind == "model" else catalogue.simulator(name)).version
        if here != version:
            raise ReserveSweepError(f"it has {kind} {name} at version {here}, not {version}")
    for name in {name for work in batch.slices for name in work.models}:
        for model in catalogue.model(name).plain_models:
            if model.requires:
                importlib.import_module(model.requires.module)
    if "statsmodels" in toolkit.engines.values():
        importlib.import_module("statsmodels.genmod.generalized_linear_model")
    if toolkit.compiled:
        load_kernels()


def compute(batch: Batch, datasets: Mapping[str, bytes]) -> Done:
    prepare(batch)
    start = time.perf_counter()
    keys = _keys(batch.slices)
    parts = [
        ResultRows.of(
            fitted.estimates,
            row_id(batch.toolkit.study, fitted.model.name),
            keys.take(fitted.places),
            _n_payments(fitted.sample),
            fitted.outcome,
            fitted.far_from_chain_ladder,
        )
        for fitted in fit_together(_requests(batch, datasets))
    ]
    return Done(ResultRows.concatenate(parts), time.perf_counter() - start)


def failed_row(batch: Batch, reason: str) -> ResultRows:
    """For a batch of one estimate."""
    (model,) = batch.slices[0].models
    model_id = row_id(batch.toolkit.study, model)
    return ResultRows.of(Estimates.failed(1, reason), model_id, _keys(batch.slices))


def unpack(
    scenario: Scenario, catalogue: Catalogue, datasets: Mapping[str, bytes]
) -> tuple[Dataset | None, Simulator, Params]:
    dataset = None if scenario.dataset_id is None else _decoded(datasets[scenario.dataset_id])
    simulator = catalogue.simulator(scenario.simulator)
    return dataset, simulator, with_defaults(simulator, json.loads(scenario.params))


def _requests(batch: Batch, datasets: Mapping[str, bytes]) -> Iterator[tuple[Fitter, int, range]]:
    catalogue = load(batch.toolkit.plugins)
    model_lists = {work.models for work in batch.slices}
    models = {names: list(map(catalogue.model, names)) for names in model_lists}
    for work in batch.slices:
        dataset, simulator, params = unpack(work.scenario, catalogue, datasets)
        fitter = Fitter(dataset, simulator, params, models[work.models], batch.toolkit.engines)
        yield fitter, work.seed, work.replicates


def _keys(slices: Sequence[Slice]) -> ReplicateKeys:
    lengths = np.array([len(work.replicates) for work in slices])
    firsts = np.array([work.replicates.start for work in slices])
    numbers = np.arange(lengths.sum()) + (firsts - starts_of(lengths)[:-1]).repeat(lengths)
    return ReplicateKeys(
        scenario_id=np.array([work.scenario.id for work in slices], np.int64).repeat(lengths),
        seed=np.array([work.seed for work in slices], np.int64).repeat(lengths),
        replicate=numbers.astype(np.int32),
    )


def _n_payments(sample: Sample | None) -> Ints | None:
    return None if sample is None or sample.counts is None else sample.counts.sum(axis=1)


@cache
def _linear_algebra() -> ThreadpoolController:
    """To keep BLAS on one thread: more would fight other workers, and round differently."""
    return ThreadpoolController().select(user_api="blas")


@lru_cache(maxsize=2)
def _decoded(content: bytes) -> Dataset:
    return stored_datasets.decode(content)
