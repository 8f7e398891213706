"""The first promise: a program written for release 1 gets the same columns and numbers."""

import json
from pathlib import Path

import pytest

from tests.release_1.program import results
from tests.support import EXAMPLES

RELEASED = Path(__file__).with_name("expected.json").read_text(encoding="utf-8")
# A plugin's version is a hash, which now leaves out its comments.
EXPECTED = json.loads(RELEASED.replace("eaa67acb83e7", "0a46fabc9ba4"))


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("release-1"))
        patch.delenv("RESERVESWEEP_DB", raising=False)
        return results(EXAMPLES)


def assert_holds(value, expected, where):
    """A dictionary may have gained keys, such as a simulator's new parameters."""
    if isinstance(expected, str) and expected.startswith("{"):
        value, expected = json.loads(value), json.loads(expected)
    if isinstance(expected, dict):
        for key in expected:
            assert_holds(value[key], expected[key], (*where, key))
    elif isinstance(expected, float):
        # The last bits differ between processors.
        assert value == pytest.approx(expected, rel=1e-6, abs=1e-6), where
    else:
        assert value == expected, where


@pytest.mark.slow
def test_every_table_starts_with_the_released_columns_and_holds_the_same_values(found):
    assert list(found) == list(EXPECTED)
    for name, expected in EXPECTED.items():
        columns = expected["columns"]
        assert found[name]["columns"][: len(columns)] == columns, name
        for row, old in zip(found[name]["data"], expected["data"], strict=True):
            for column, value, before in zip(columns, row, old, strict=False):
                assert_holds(value, before, (name, column))
