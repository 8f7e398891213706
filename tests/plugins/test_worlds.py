import runpy
from pathlib import Path

import numpy as np
import pytest

from reservesweep.inputs.builtin import built_in
from reservesweep.plugins.calling import PluginError
from reservesweep.plugins.histories import at_valuation
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.dataset import Dataset

WORLD = Path(__file__).with_name("world.py")
NAN = np.nan
LAYOUT = Triangle.from_increments([[0, 0, 0], [0, 0, NAN], [0, NAN, NAN]]).layout
ROWS = {
    "claim": ["a", "a", "a", "b", "b", "b", "c", "c", "d"],
    "origin": [0, 0, 0, 1, 1, 1, 2, 2, 2],
    "lag": [0, 1, 2, 0, 1, 2, 0, 1, 2],
    "amount": [1, NAN, 2, 4, NAN, 8, NAN, 16, 32],
    "claim_open": [0, 1, 0, NAN, 0, 1, NAN, 0, 0],
    "claim_case": [NAN, 5, 0, 7, NAN, 99, 6, 99, 99],
    "kind": ["x", "x", "x", "y", "y", "y", "z", "z", "w"],
    "exposure": [10, 20, 30],
    "case": np.arange(9).reshape(3, 3),
}
GIVES = frozenset(["claims", "claim_open", "claim_case", "claim:kind", "exposure", "case"])


def test_histories_are_cut_at_the_valuation():
    data, outcome = at_valuation(ROWS, LAYOUT, GIVES)
    assert (data.amount.tolist(), data.claim.tolist(), outcome) == ([1, 2, 4], [0, 0, 1], 56)
    assert data.claims.reported.tolist() == [0, 0, 0]
    assert data.claims.closed.tolist() == [2, 1, -1]
    expected = {
        "claim_open": [[0, 1, 0], [1, 0, 0], [1, 0, 0]],
        "claim_case": [[0, 5, 0], [7, 7, NAN], [6, NAN, NAN]],
        "claim:kind": ["x", "y", "z"],
        "exposure": [10, 20, 30],
        "case": [[0, 1, 2], [3, 4, NAN], [6, NAN, NAN]],
    }
    np.testing.assert_equal(dict(data.arrays), {k: np.array(x) for k, x in expected.items()})


def test_a_report_that_has_yet_to_come_is_hidden_even_if_the_claim_is_paid():
    rows = {"claim": [1], "origin": [2], "lag": [0], "amount": [5], "reported": [2]}
    data, _ = at_valuation(rows, LAYOUT, frozenset(["claims", "reported"]))
    assert data.claims.reported.tolist() == [0]


def test_another_future_changes_nothing_that_the_models_get():
    world = runpy.run_path(str(WORLD))["world"]
    gives = frozenset([*world.__reservesweep__.features, "claims"])
    motor = built_in("ukmotor")
    (first, outcome), (second, other) = (
        at_valuation(world(motor, np.random.default_rng(1), 30, later), motor.layout, gives)
        for later in (1, 3)
    )
    assert Dataset("", first).digest == Dataset("", second).digest
    assert other == pytest.approx(3 * outcome) and outcome > 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"exposure": [1, 2]}, "3 numbers, one for each origin"),
        ({"exposure": [1, 2, -1]}, "from 0 up"),
        ({"case": [1, 2, 3]}, "3 origins by 3 lags"),
        ({"kind": list("xxyyyyzzw")}, "the same in all rows of a claim"),
        ({"claim_case": [np.inf] * 9}, "finite numbers"),
        ({"amount": [np.inf] * 9}, "not a finite number"),
    ],
)
def test_a_wrong_part_is_named(change, words):
    with pytest.raises(PluginError, match=words):
        at_valuation(ROWS | change, LAYOUT, GIVES)


def test_closures_cannot_be_given_beside_statuses(cli):
    Path("mine.py").write_text(WORLD.read_text().replace('"bulk"])', '"closed"])', 1))
    assert 'leave out "closed"' in cli.refusal("run --plugin mine.py --simulator world")
