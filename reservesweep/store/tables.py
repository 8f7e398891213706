"""The tables that hold studies, for whatever copies, deletes, renames or merges a whole one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StoreTable:
    """Rows with one `key` are the same row. `ids` are the columns that hash the study's name.

    A row's study is in its column `study`, or else is that of its `parent`: a table, and the
    column that the two share.
    """

    name: str
    key: tuple[str, ...]
    ids: tuple[str, ...] = ()
    parent: tuple[str, str] | None = None
    has_dataset_id: bool = False

    def rows_where(self, of_study: str = "true") -> str:
        """The condition on this table's rows that follows from one on the column `study`."""
        if self.parent is None:
            return of_study
        table, column = self.parent
        return f"{column} IN (SELECT {column} FROM {table} WHERE {of_study})"


_CELL = ("scenario_id", "model_id")
_MODEL, _CURVE = ("study_models", "model_id"), ("study_scenarios", "curve_id")

# A parent comes before its children.
OF_STUDIES = (
    StoreTable(
        "study_scenarios", ("scenario_id",), ("scenario_id", "curve_id"), has_dataset_id=True
    ),
    StoreTable("study_models", ("model_id",), ("model_id",)),
    StoreTable("study_caveats", ("subject_id", "caveat"), ("subject_id",)),
    StoreTable("study_assessments", ("study", "dataset_id", "stored_at"), has_dataset_id=True),
    StoreTable("study_answers", ("study", "fitted_at", "view_name", "place")),
    StoreTable("run_events", ("study", "run_id", "event"), ()),
    StoreTable(
        "study_searches",
        ("curve_id", "micro", "macro", "measure", "requested_at", "along", "scenario_id"),
        ("curve_id", "scenario_id"),
        _CURVE,
    ),
    StoreTable("study_precisions", (*_CELL, "seed", "requested_at"), _CELL, _MODEL),
    StoreTable("study_plans", (*_CELL, "seed", "replicates"), _CELL, _MODEL),
    StoreTable("replicate_results", (*_CELL, "seed", "replicate"), _CELL, _MODEL),
)

DATASETS = StoreTable("stored_datasets", ("dataset_id", "format_version"))
"""Studies share these."""


def datasets_of(of_study: str = "true") -> str:
    """A query for the ids of the datasets that these studies use."""
    return " UNION ".join(
        f"SELECT dataset_id FROM {table.name} "
        f"WHERE dataset_id IS NOT NULL AND {table.rows_where(of_study)}"
        for table in OF_STUDIES
        if table.has_dataset_id
    )
