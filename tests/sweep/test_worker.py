"""The contract that every simulator and model keeps: a row depends on its replicate alone."""

import gc

import pyarrow as pa
import pytest

from reservesweep import inputs
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.features import derivable
from reservesweep.store import datasets
from reservesweep.store.rows import ResultRows
from reservesweep.sweep.execution import fitting, worker
from reservesweep.sweep.planning.identity import canonical
from reservesweep.sweep.tasks import Batch, Scenario, Slice, Toolkit
from tests.reserving.triangles import classic
from tests.reserving.true_future import params_of
from tests.support import EXAMPLES

CATALOGUE = Catalogue()
REQUIRED_OPTIONS = {"glm": ":strong+weak", "bf": ":ratio=0.6"}
NAMES = [name + REQUIRED_OPTIONS.get(name, "") for name in CATALOGUE.model_names]
NAMES.append("0.7xD+0.3xmack")


def example_claims():
    (dataset,) = inputs.read(EXAMPLES / "payments.csv", inputs.ReadOptions(valuation=2023)).datasets
    return dataset


def rows(simulator, dataset, theta, models, ranges):
    dataset_id = dataset and dataset.digest
    scenario = Scenario(1, dataset_id, simulator, canonical({"theta": theta}), 300)
    toolkit = Toolkit("study", dict.fromkeys(NAMES, "fast"), {})
    batch = Batch(toolkit, tuple(Slice(scenario, 1, each, tuple(models)) for each in ranges))
    done = worker.compute(batch, {dataset_id: dataset and datasets.encode(dataset)})
    return done.rows.to_arrow()


def ordered(table):
    keys = "scenario_id", "model_id", "replicate"
    return table.sort_by([(key, "ascending") for key in keys]).to_pylist()


@pytest.mark.parametrize(
    ("simulator", "data", "theta"),
    [
        ("split", "ukmotor", 9),
        pytest.param("split", "raa", 4, marks=pytest.mark.slow),
        pytest.param("compound", "genins", 6, marks=pytest.mark.slow),
        ("lifecycle", None, 30),
        ("twin", "payments.csv", 0.5),
    ],
)
def test_no_bit_depends_on_the_batch_or_on_the_other_models(simulator, data, theta):
    dataset = example_claims() if simulator == "twin" else data and classic(data)
    gives = derivable(CATALOGUE.simulator(simulator).gives(dataset, params_of(simulator)))
    models = [name for name in NAMES if CATALOGUE.model(name).needs <= gives]
    together = rows(simulator, dataset, theta, models, [range(12)])
    pieces = [range(1), range(1, 4), range(4, 5), range(5, 12)]
    apart = pa.concat_tables(
        [rows(simulator, dataset, theta, [name], pieces) for name in models],
        promote_options="default",
    )
    assert together["failed"].to_pylist().count(False) > together.num_rows / 2
    assert ordered(together) == ordered(apart)


def rows_of_worlds(simulator, dataset, worlds, models):
    """Each world's rows from a batch of its own, and from one batch of them all."""
    dataset_id = dataset and dataset.digest
    encoded = {dataset_id: dataset and datasets.encode(dataset)}
    toolkit = Toolkit("study", dict.fromkeys(models, "fast"), {})
    slices = [
        Slice(
            Scenario(index, dataset_id, simulator, canonical(world), 300),
            seed=index % 2,
            replicates=range(index, index + 1 + index % 2),
            models=tuple(models),
        )
        for index, world in enumerate(worlds)
    ]
    apart = [worker.compute(Batch(toolkit, (each,)), encoded).rows for each in slices]
    together = worker.compute(Batch(toolkit, tuple(slices)), encoded).rows
    return ordered(ResultRows.concatenate(apart).to_arrow()), ordered(together.to_arrow())


@pytest.fixture
def fits(monkeypatch):
    """The model and the number of replicates of each fit."""
    made = []
    fit_models = fitting.fit_models

    def recorded(sample, models, *arguments, **keywords):
        made.extend((model.name, len(sample)) for model in models)
        return fit_models(sample, models, *arguments, **keywords)

    monkeypatch.setattr(fitting, "fit_models", recorded)
    return made


LIFECYCLE_WORLDS = [
    {"theta": 30, "case_noise": 0.5, "years": 6},
    {"theta": 0.3, "case_noise": 0.1, "years": 6, "inflation": -0.2},
    {"theta": 20, "case_noise": 0.5, "years": 5},
    {"theta": 25, "case_noise": 1.0, "years": 6, "mix_shift": 0.5},
    {"theta": 60, "case_noise": 2.0, "years": 6, "world": "shifting", "shock": 0.3},
    {"theta": 15, "case_noise": 0.2, "years": 6, "mix_shift": 0.01},
]


@pytest.mark.parametrize(
    ("simulator", "data", "worlds", "sizes"),
    [
        ("split", "raa", [{"theta": 2}, {"theta": 9, "alpha": 0.2}, {"theta": 4, "rho": 0}], [4]),
        ("compound", "genins", [{"theta": 6}, {"theta": 0.1}, {"theta": 3, "shape": 9}], [4]),
        ("lifecycle", None, LIFECYCLE_WORLDS, [1, 4, 4]),
        ("resample", "payments.csv", [{"theta": 0.2}, {"theta": 0.01}, {"theta": 0.5}], [4]),
        ("twin", "payments.csv", [{"theta": 0.2}, {"theta": 0.01}, {"theta": 0.5}], [4]),
    ],
)
@pytest.mark.parametrize(
    "names",
    [
        ["mack", "D", "incurred", "bootstrap", "claim-regression"],
        pytest.param(NAMES, marks=pytest.mark.slow),
    ],
    ids=["some", "all"],
)
def test_no_bit_depends_on_the_worlds_that_are_fitted_together(
    simulator, data, worlds, sizes, names, fits
):
    dataset = example_claims() if data == "payments.csv" else data and classic(data)
    params = params_of(simulator) | worlds[0]
    gives = derivable(CATALOGUE.simulator(simulator).gives(dataset, params))
    models = [name for name in names if CATALOGUE.model(name).needs <= gives]

    apart, together = rows_of_worlds(simulator, dataset, worlds, models)

    assert together == apart
    assert sum(not row["failed"] for row in together) > len(together) / 2
    joint = [size for name, size in fits if name == "mack"][len(worlds) :]
    assert sorted(joint) == sizes


def test_no_more_is_fitted_at_once_than_fits_in_memory(fits, monkeypatch):
    monkeypatch.setattr(fitting, "_CELLS_AT_ONCE", 450)  # Four and a half replicates
    worlds = [{"theta": 5 + index, "years": 4 + (index % 3 == 0)} for index in range(12)]
    apart, together = rows_of_worlds("lifecycle", None, worlds, ["mack"])
    assert together == apart
    assert max(size for _, size in fits) in (3, 4)


@pytest.mark.parametrize("simulator", ["lifecycle", "twin"])
def test_a_batch_leaves_none_of_our_objects_to_the_garbage_collector(simulator):
    """Workers seldom collect, so a reference cycle would keep every replicate's arrays."""
    dataset, theta = (example_claims(), 0.5) if simulator == "twin" else (None, 30)
    gives = derivable(CATALOGUE.simulator(simulator).gives(dataset, params_of(simulator)))
    models = [name for name in NAMES if CATALOGUE.model(name).needs <= gives]
    rows(simulator, dataset, theta, models, [range(1)])
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        rows(simulator, dataset, theta, models, [range(1)])
        gc.collect()
        kinds = {type(each) for each in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not [kind for kind in kinds if str(kind.__module__).startswith("reservesweep")]


def test_stored_datasets_come_back_whole():
    dataset = example_claims()
    again = datasets.decode(datasets.encode(dataset))
    assert dataset.data.covariates and dataset.future.by_claim is not None
    assert (again.name, again.digest) == (dataset.name, dataset.digest)
    assert again.data.layout.origins == dataset.data.layout.origins
