"""Both promises to release 2: its programs get the same results, and its stores open and resume."""

import json
import lzma
import math
import runpy
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

import reservesweep
from reservesweep.analysis.surfaces.observations import families, observe
from reservesweep.store.reader import reading
from tests.release_2.program import NOTEBOOK, PLUGIN, results
from tests.support import EXAMPLES

FOLDER = Path(__file__).parent
TOLERANCE = 1e-9
# A function's version holds its compiled code, and boosted trees differ between releases.
IS_SAME_PYTHON = sys.version_info[:2] == (3, 11)
IS_SAME_SCIKIT_LEARN = version("scikit-learn").startswith("1.9.")


def differences(value, released, where):
    """A dictionary may have gained keys, such as a simulator's new parameters."""
    if isinstance(released, str) and released.startswith("{"):
        yield from differences(json.loads(value), json.loads(released), where)
    elif isinstance(released, dict) and isinstance(value, dict):
        for key in released:
            yield from differences(value.get(key, "missing"), released[key], f"{where}, {key}")
    elif isinstance(released, float) and isinstance(value, int | float):
        # For two models with the same reserves, this is the square root of a rounding error.
        floor = 1e-7 if where.endswith("log_ratio_mcse") else TOLERANCE
        if not math.isclose(value, released, rel_tol=TOLERANCE, abs_tol=floor):
            yield f"{where}: {value!r}, was {released!r}"
    elif value != released:
        yield f"{where}: {value!r}, was {released!r}"


def table_differences(table, released, name):
    """New columns may follow the released ones."""
    columns = released["columns"]
    assert table["columns"][: len(columns)] == columns, name
    assert len(table["data"]) == len(released["data"]), name
    for number, (row, old) in enumerate(zip(table["data"], released["data"], strict=True)):
        before = dict(zip(columns, old, strict=True))
        now = dict(zip(table["columns"], row, strict=True))
        # Release 2 showed origins as more developed than their open case reserves allow.
        if now.get("case_reserve") and before.get("developed"):
            allowed = now["latest"] / (now["latest"] + now["case_reserve"])
            before["developed"] = min(before["developed"], allowed)
        # Release 2's advice stopped at the last lag. Its tail is now added, and moves the range.
        if now.get("recommended") and now["tail"]:
            now["recommended"] = now["recommended"].partition(":tail=")[0]
            now["reserve"] -= now["tail"]
            assert now["upper95"] - now["lower95"] > before.pop("upper95") - before.pop("lower95")
        before.pop("assessed_at", None)
        if before.get("caveat"):  # The manual's pages have been merged since.
            for each in before, now:
                each["caveat"] = each["caveat"].partition(" See docs/")[0]
        # Release 2's hash left out this function's factory and methods. Its stores resume, below.
        if before.get("model") == "loaded" or not IS_SAME_PYTHON:
            before.pop("model_version", None)
        yield from differences(now, before, f"{name}, row {number} {before.get('model', '')}")


def test_a_program_gets_the_same_columns_and_numbers(cli):
    expected = json.loads(lzma.decompress((FOLDER / "expected.json.xz").read_bytes()))
    found = results(EXAMPLES)
    assert list(found) == list(expected)
    if not IS_SAME_SCIKIT_LEARN:
        del expected["fit by boosting"]
    changes = [x for name in expected for x in table_differences(found[name], expected[name], name)]
    assert not changes, "\n".join([f"{len(changes)} values differ", *changes[:40]])


@pytest.fixture
def store(cli, tmp_path):
    with zipfile.ZipFile(FOLDER / "store.zip") as archive:
        archive.extractall(tmp_path)


def as_table(frame):
    frame = frame.sort_values(["study", "scenario", "seed", "replicate", "model"])
    return frame.astype(object).where(frame.notna(), None).to_dict("split", index=False)


def assert_holds(cli, released):
    """The released estimates, and no others of their studies."""
    cli("export -o now.parquet")
    found = pd.read_parquet("now.parquet", filters=[("study", "in", set(released.study))])
    assert not list(table_differences(as_table(found), as_table(released), "estimates"))


def test_a_half_finished_store_opens_whole_and_resumes_to_the_same_rows(cli, store):
    finished = pd.read_parquet("finished.parquet")
    # Release 2 stored --engine statsmodels also for a model that has no reference fit.
    finished.loc[finished.model == "mack", "engine"] = "fast"
    assert_holds(cli, finished[finished.replicate % 2 == 0])
    status = reservesweep.status()
    assert status.pending.tolist() == [len(rows) // 2 for _, rows in finished.groupby("study")]
    notebook = runpy.run_path(str(NOTEBOOK))
    plugins = [PLUGIN, notebook["loaded"], notebook["resampled"], notebook["flat"]]
    comparable = {"functions": IS_SAME_PYTHON, "boosting": IS_SAME_SCIKIT_LEARN}
    studies = [study for study in status.study if comparable.get(study, True)]
    for study in studies:
        reservesweep.resume(study=study, plugin=plugins, workers=0)
    assert_holds(cli, finished[finished.study.isin(studies)])


def test_old_and_new_worlds_differ_in_no_parameter_that_came_later(cli, store):
    cli.compute(
        "run --study claims --simulator lifecycle --theta 30 --set case_noise=0.8 "
        "--set mix_shift=0.1 --models mack,incurred --replicates 8 --workers 0"
    )
    pair = {"micro": "incurred", "macro": "mack", "measure": "claimed"}
    (row,) = reservesweep.crossover(study="claims", along="case_noise", **pair).itertuples()
    assert (row.value_from, row.value_to) == (0.4, 0.8)
    with reading(Path("results.duckdb"), "claims") as reader:
        observed = observe(reader, *families(reader), "claimed")
    assert [name for name, x in observed.parameters.items() if len(set(x)) > 1] == ["case_noise"]
