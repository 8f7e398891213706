"""A database of each released format must open whole, and resume to the rows it always gave.

An archive holds partly finished studies of the simulators and a search, with results and plans
still in the spool, and `finished.parquet`: the estimates of the same studies run to their end.
Never make an archive again. If this fails, the code has broken users' stored studies, or NumPy
has changed a random stream.
"""

import zipfile
from pathlib import Path

import pandas as pd
import pytest

from reservesweep.store import views
from tests.support import estimates

STORED = {1: 537, 2: 2121, 3: 4824}
# The views that an archive's studies give no rows to.
EMPTY_VIEWS = {1: set(views.NAMES) - set(views.IN_FORMAT_1), 2: set(), 3: set()}


@pytest.mark.parametrize(
    "version", [x if x == 1 else pytest.param(x, marks=pytest.mark.slow) for x in STORED]
)
@pytest.mark.thorough
def test_a_released_database_opens_and_resumes(cli, tmp_path, version):
    with zipfile.ZipFile(Path(__file__).parent / "fixtures" / f"format-{version}.zip") as archive:
        archive.extractall(tmp_path)
    studies = cli.json("status")
    assert sum(study["stored"] for study in studies) == STORED[version]
    assert all(cli.sql(f"FROM {view}") for view in views.IN_FORMAT_1)
    on_old_twins = "simulator = 'twin' AND simulator_version = '1'"
    superseded = estimates("results.duckdb", on_old_twins)
    for study in studies:
        cli.compute("resume --workers 0 --study", study["study"])
    # Where a search samples next is free to improve; that it arrives is not.
    crossing = cli.json("crossover --study search")[0]
    assert (crossing["theta_high"] - crossing["theta_low"]) / (2 * crossing["theta"]) <= 0.005
    # The twin was corrected, so its old rows stay and its work is finished beside them.
    assert estimates("results.duckdb", on_old_twins).equals(superseded)
    assert not any(study["pending"] for study in cli.json("status"))
    left_out = ["search", "along"]
    expected = pd.read_parquet("finished.parquet", filters=[("study", "not in", left_out)])
    expected = expected.drop(columns="details")
    found = estimates("results.duckdb").to_pandas()[expected.columns]
    found = found[~found.study.isin(left_out)]
    if version < 3:
        expected = expected[expected.simulator != "twin"].reset_index(drop=True)
        found = found[found.simulator != "twin"]
    # Today's assessment may try a model that the released one did not.
    is_added = (found.study == "assessment") & ~found.model.isin(expected.model)
    found = found[~is_added].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-9)
    cli("report")
    empty = {view for view in views.NAMES if not cli.sql(f"FROM {view}")}
    assert empty <= EMPTY_VIEWS[version]


def test_a_request_still_names_the_scenarios_of_the_first_release(cli, tmp_path):
    with zipfile.ZipFile(Path(__file__).parent / "fixtures" / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    grid = "--theta 4 --set alpha=2 --seed 2 --replicates 3 --study paper --workers 0"
    assert "Nothing to compute" in cli(f"run {grid}").stderr
