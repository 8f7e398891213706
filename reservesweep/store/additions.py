"""What a new plan adds to a study, in the columns of the store's tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from reservesweep.reserving.dataset import Dataset
from reservesweep.store.database import FORMAT_VERSION
from reservesweep.store.datasets import encode

SCENARIOS = pa.schema(
    dict.fromkeys(["scenario_id", "curve_id"], pa.int64())
    | dict.fromkeys(["study", "scenario", "dataset_id", "simulator"], pa.string())
    | dict.fromkeys(["simulator_version", "plugin", "params"], pa.string())
    | dict.fromkeys(["valuation", "dataset_key", "ranges"], pa.string())
    | dict.fromkeys(["theta", "expected_payments", "size", "paid"], pa.float64())
)
MODELS = pa.schema(
    {"model_id": pa.int64(), "position": pa.int32()}
    | dict.fromkeys(["study", "model", "level", "uses"], pa.string())
    | dict.fromkeys(["model_version", "engine", "plugin"], pa.string())
)
CAVEATS = pa.schema(
    {"study": pa.string(), "subject_id": pa.int64(), "source": pa.string(), "caveat": pa.string()}
)
ASSESSMENTS = pa.schema(
    dict.fromkeys(["study", "dataset_id", "dataset", "valuation"], pa.string())
    | {"stored_at": pa.timestamp("us"), "request": pa.string(), "findings": pa.string()}
)
ANSWERS = pa.schema(
    dict.fromkeys(["study", "view_name", "answer"], pa.string())
    | {"fitted_at": pa.timestamp("us"), "estimates": pa.int64(), "place": pa.int32()}
)


@dataclass(frozen=True)
class Additions:
    datasets: Sequence[Dataset] = ()
    scenarios: pa.Table | None = None
    models: pa.Table | None = None
    caveats: pa.Table | None = None
    plans: pa.Table | None = None
    searches: pa.Table | None = None
    assessments: pa.Table | None = None
    answers: pa.Table | None = None
    precisions: pa.Table | None = None

    def by_table(self) -> dict[str, pa.Table]:
        """In an order that is safe to be killed in: a plan comes after all that it refers to."""
        datasets = {
            "dataset_id": [dataset.digest for dataset in self.datasets],
            "content": pa.array(map(encode, self.datasets), pa.large_binary()),
            "format_version": pa.array([FORMAT_VERSION] * len(self.datasets), pa.int32()),
        }
        tables = {
            "stored_datasets": pa.table(datasets),
            "study_scenarios": self.scenarios,
            "study_models": self.models,
            "study_caveats": self.caveats,
            "study_searches": self.searches,
            "study_assessments": self.assessments,
            "study_answers": self.answers,
            "study_precisions": self.precisions,
            "study_plans": self.plans,
        }
        return {name: rows for name, rows in tables.items() if rows is not None}
