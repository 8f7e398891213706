"""Worlds share a batch and a fit, but what goes wrong in one stays in that one."""

import json

import pytest

from reservesweep.sweep.execution import batching
from tests.support import estimates

PLUGIN = """
import os, warnings
import numpy as np
import reservesweep

@reservesweep.simulator(gives=["covariate:kind"])
def moody(data, rng, theta, mood=0):
    if mood == 1 and rng.random() < 0.5:
        raise ValueError("not today")
    if mood == 2:
        warnings.warn("take care")
    if mood == 6 and os.environ.get("CRASH") == "simulator":
        os._exit(3)
    origin, lag = np.indices(data.layout.shape).reshape(2, -1).repeat(4, axis=1)
    amount = rng.gamma(2.0, theta, len(lag))
    amount[0] = 1000 * mood
    kind = rng.choice(["a", "b"], len(lag)) if mood == 3 else rng.normal(size=len(lag))
    return {"origin": origin, "lag": lag, "amount": amount, "kind": kind}

@reservesweep.model(needs=["payments"])
def touchy(data, rng):
    if data.amount[0] == 4000:
        raise ValueError("not this world: postgresql://ann:Secret@127.0.0.1/claims")
    if data.amount[0] == 6000 and os.environ.get("CRASH") == "model":
        os._exit(3)
    return data.amount.sum() * rng.random() + rng.spawn(1)[0].random()
"""
STUDY = (
    "--plugin moods.py --simulator moody --set mood=0,1,2,3,4,5,6,7 --theta 10 --replicates 4 "
    "--models mack,bootstrap,touchy --workers 0"
)


@pytest.fixture
def run_in_batches(cli, tmp_path, monkeypatch):
    """Returns a function that runs the study with so many worlds to a batch, and gives its file."""
    (tmp_path / "moods.py").write_text(PLUGIN)
    monkeypatch.setattr(batching.Batcher, "_cost", lambda self, work: 1e-9)

    def run(worlds):
        monkeypatch.setattr(batching, "_MOST_SLICES", worlds)
        cli.compute(f"run {STUDY} --db {worlds}.duckdb")
        return f"{worlds}.duckdb"

    return run


def messages(db, where):
    rows = estimates(db, where).to_pylist()
    return {(json.loads(row["params"])["mood"], row["model"], row["message"]) for row in rows}


@pytest.mark.thorough
def test_failures_and_warnings_of_plugins_stay_in_their_world(run_in_batches):
    together = run_in_batches(8)
    assert estimates(together).equals(estimates(run_in_batches(1)))
    failed = messages(together, "message LIKE '%not t%'")
    assert {(mood, model) for mood, model, _ in failed} == {
        (1, "mack"),
        (1, "bootstrap"),
        (1, "touchy"),
        (4, "touchy"),
    }
    assert not any("Secret" in message for _, _, message in failed)
    assert 0 < estimates(together, "message LIKE '%not today%' AND model = 'mack'").num_rows < 4
    assert {mood for mood, _, _ in messages(together, "message LIKE '%take care%'")} == {2}


@pytest.mark.slow
@pytest.mark.parametrize(("culprit", "victims"), [("model", 4), ("simulator", 12)])
def test_so_does_a_crash(run_in_batches, monkeypatch, culprit, victims):
    apart = run_in_batches(1)
    monkeypatch.setenv("CRASH", culprit)
    together = run_in_batches(8)
    guilty = "(params->>'mood') = '6'" + " AND model = 'touchy'" * (culprit == "model")
    killed = estimates(together, "message LIKE 'it killed%'")
    assert killed.num_rows == victims and killed.equals(estimates(together, guilty))
    assert estimates(together, f"NOT ({guilty})").equals(estimates(apart, f"NOT ({guilty})"))
