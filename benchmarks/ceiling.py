"""The coordinator's ceiling, from the CPU time of its whole process, scheduler included."""

import logging
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from reservesweep.commands.run import compute
from reservesweep.settings.commands import GridSettings
from reservesweep.settings.parsing import parse
from reservesweep.sweep.execution import batching

# One payment a cell: Model D then costs next to nothing, and its rows are real ones.
TRIVIAL = {"theta": 1e-9, "models": "D", "workers": 1}


def coordinator_seconds(rows: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        compute(
            parse(
                GridSettings, TRIVIAL | {"replicates": rows, "db": Path(folder) / "results.duckdb"}
            )
        )
        return time.process_time() - start


def marginal_seconds(few: int, many: int) -> float:
    """The difference of two runs leaves out start-up."""
    return (coordinator_seconds(many) - coordinator_seconds(few)) / (many - few)


def measure() -> Iterator[tuple[str, str]]:
    logging.getLogger("reservesweep").setLevel(logging.WARNING)
    coordinator_seconds(1)
    per_row = marginal_seconds(500_000, 5_000_000)
    with patch.object(batching, "_MOST_ESTIMATES", 1):
        per_task = marginal_seconds(200, 2200)
    yield "Rows a second, on one core", f"{1 / per_row:,.0f}"
    yield "Tasks a second, on one core", f"{1 / per_task:,.0f}"
