import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import reservesweep
from reservesweep.commands.output import along
from reservesweep.sweep.planning import search_steps
from reservesweep.sweep.planning.scales import LinearScale, LogScale
from reservesweep.sweep.planning.search_steps import Comparison, Goal
from tests.commands import shocked_world
from tests.commands.shocked_world import CROSSOVER
from tests.store.made_up import contest, store_of
from tests.support import estimates

PLUGIN = Path(shocked_world.__file__)
# D's claimed error falls below B's where payments are even enough.
ALONG_ALPHA = "find --along alpha --theta 100 --workers 0"


def share_covered(rows):
    """A search or a grid that finds nothing counts as a miss."""
    return ((rows.value_low <= CROSSOVER) & (rows.value_high >= CROSSOVER)).mean()


class Copies:
    """The plugin's errors put straight into a store, on many curves with their own noise."""

    def __init__(self, tails):
        self.tails = tails
        self.rng = np.random.default_rng(24)
        self.errors = {}

    def extend(self, copy, shock, replicates):
        stored = self.errors.get((copy, shock), np.empty((2, 0)))
        more = shocked_world.errors(self.rng, shock, self.tails, replicates - stored.shape[1])
        self.errors[copy, shock] = np.hstack([stored, more])

    def planned(self, copy):
        return {x: each.shape[1] for (own, x), each in self.errors.items() if own == copy}

    def forget(self, copy):
        self.errors = {key: each for key, each in self.errors.items() if key[0] != copy}

    def store(self):
        counts = [each.shape[1] for each in self.errors.values()]
        steady, nimble = np.hstack(list(self.errors.values()))
        params = [json.dumps({"theta": 1, "copy": str(n), "shock": x}) for n, x in self.errors]
        scenario = np.tile(np.repeat(range(len(counts)), counts), 2)
        rows = contest({"steady": steady, "nimble": nimble})
        return store_of(rows.assign(scenario=scenario, params=pd.Categorical(params)[scenario]))


def on_a_grid(tails, count):
    copies = Copies(tails)
    for copy, step in np.ndindex(count, 11):
        copies.extend(copy, step / 100, 1000)
    with copies.store() as query:
        return query("FROM crossovers_along WHERE measure = 'realised'")


def searched(tails, count, precision):
    goal = Goal("realised", precision, 100_000, LinearScale("shock", 0, 0.1))
    copies = Copies(tails)
    steps = dict.fromkeys(range(count), dict.fromkeys(goal.scale.grid(5), 200))
    ended = []
    while steps:
        for copy, step in steps.items():
            for shock, replicates in step.items():
                copies.extend(copy, shock, replicates)
        with copies.store() as query:
            rows = query("FROM crossovers_along WHERE measure = 'realised'")
            curves = query(
                "SELECT (params ->> 'copy')::INT AS copy, (params ->> 'shock')::DOUBLE AS value, "
                "replicates, log_ratio AS y, log_ratio_mcse AS se FROM comparisons "
                "WHERE measure = 'realised' AND NOT unstable ORDER BY ALL"
            ).set_index("copy")
        for row in rows.to_dict("records"):
            copy = int(json.loads(row["params"])["copy"])
            comparisons = [Comparison(**x) for x in curves.loc[[copy]].to_dict("records")]
            steps[copy] = search_steps.next_step(goal, row, comparisons, copies.planned(copy))
            if not steps[copy]:
                ended.append(row)
                copies.forget(copy)
                del steps[copy]
    return pd.DataFrame(ended)


@pytest.mark.parametrize(
    ("tails", "count"),
    [("heavy", 15), *(pytest.param(x, 400, marks=pytest.mark.slow) for x in ("normal", "heavy"))],
)
def test_intervals_on_a_grid_cover_the_true_crossover(tails, count):
    rows = on_a_grid(tails, count)
    print(tails, share_covered(rows), (rows.value_high - rows.value).median())
    assert len(rows) == count
    # The allowance for interpolation errs on the safe side, so the width is held in check instead.
    assert share_covered(rows) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)
    assert (rows.value_high - rows.value).median() < 2.5 * 1.96 * np.std(rows.value)


@pytest.mark.slow
@pytest.mark.parametrize("tails", ["normal", "heavy"])
def test_intervals_of_searches_cover_the_true_crossover(tails):
    rows = searched(tails, 200, precision=0.03)
    print(tails, share_covered(rows), rows.replicates.median(), rows.replicates.max())
    assert len(rows) == 200 and (rows.value_high - rows.value_low).max() <= 2 * 0.03 * 0.1
    assert share_covered(rows) == approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))


@pytest.mark.thorough
def test_a_search_along_a_plugins_parameter_compares_real_errors(tmp_path):
    (row,) = reservesweep.find(
        db=tmp_path / "results.duckdb",
        plugin=[PLUGIN],
        simulator="shocked",
        set={"shock": "0..0.1"},
        along="shock",
        micro="steady",
        macro="nimble",
        precision="10%",
        workers=0,
    ).itertuples()
    assert (row.measure, row.better_above) == ("realised", "steady")
    assert row.value_high - row.value_low <= 2 * 0.1 * 0.1
    assert row.value == approx(CROSSOVER, abs=1.5 * 0.1 * 0.1)


def test_first_grids_are_even_and_round():
    assert LinearScale("shock", -0.05, 0.05).grid(5) == [-0.05, -0.025, 0, 0.025, 0.05]
    assert LogScale("theta", 20, 2000).grid(5) == [20, 63, 200, 630, 2000]


@pytest.mark.slow
def test_a_search_along_alpha_meets_the_one_along_theta(cli):
    (row,) = cli.json(f"{ALONG_ALPHA} --set alpha=0.5..4:log --precision 3%")
    assert (row["along"], row["measure"], row["better_above"]) == ("alpha", "claimed", "D")
    assert row["value_high"] - row["value_low"] <= 2 * 0.03 * row["value"]
    (stored,) = cli.json("crossover --along alpha")
    assert stored["value_low"] == approx(row["value_low"])
    (other,) = cli.json(f"find --set alpha={row['value']} --theta 20..500 --workers 0 --study t")
    assert other["theta"] == approx(100, rel=0.04)
    assert (other["theta_from"], other["theta_to"]) == (20, 500)


@pytest.mark.slow
def test_a_search_resumes_to_the_same_rows_after_a_merge_and_a_rename(cli, monkeypatch):
    request = f"{ALONG_ALPHA} --theta 110 --set alpha=0.5..4 --precision 0.1%"
    cli(f"{request} --db whole.duckdb")

    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(search_steps, "next_step", interrupted)
        cli(f"{request} --db part.duckdb --study draft", code=130)
    cli.compute("run --theta 5 --replicates 2 --study other --workers 0")
    cli("studies merge part.duckdb")
    cli("studies rename draft default")
    cli("studies delete other --yes")
    assert estimates("results.duckdb").num_rows < estimates("whole.duckdb").num_rows
    cli.compute("resume --workers 0")
    assert estimates("results.duckdb") == estimates("whole.duckdb")


@pytest.mark.slow
def test_only_the_latest_request_on_a_curve_is_resumed_and_it_keeps_to_its_range(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(search_steps, "next_step", lambda *_: {})
        cli(f"{ALONG_ALPHA} --set alpha=0.5..4 --precision 0.01%")
    (row,) = cli.json(f"{ALONG_ALPHA} --set alpha=2..3")
    assert row["status"] == "none_in_range" and row["message"].endswith("from alpha = 2 to 3")
    assert "Next" not in cli("resume --workers 0").stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--along alfa", '"alfa"'),
        ("--along alpha", "--set alpha=LOW..HIGH"),
        ("--along alpha --set alpha=2", "--set alpha=LOW..HIGH"),
        ("--set alpha=1..2", "--along alpha"),
        ("--along alpha --set alpha=1..2 --theta 20..200", "list the values of theta"),
        ("--simulator lifecycle --along years --set years=5..10", "whole number"),
        ("--simulator lifecycle --along world", "no number"),
    ],
)
def test_a_search_that_cannot_run_along_its_parameter_is_refused(cli, flags, words):
    assert words in cli.refusal(f"find {flags}")


def test_many_rows_from_anywhere_make_a_table_that_names_what_tells_their_curves_apart():
    row = {"study": "s", "dataset": None, "simulator": "lifecycle", "micro": "a", "macro": "b"}
    row |= {"measure": "realised", "status": "found", "along": "shock", "better_above": "b"}
    row |= {"value": 0.04321, "value_low": 0.04, "value_high": 0.05, "value_from": 0, "value_to": 1}
    rows = [row | {"params": json.dumps({"theta": x, "years": 10})} for x in range(10, 0, -1)]
    table, *_ = along.crossovers(pa.Table.from_pylist(rows))
    assert table.caption == "Along shock, in real error"
    assert table.cells()[1] == ["θ=2", "a/b", "0.0432", "0.0400 to 0.0500", "b above"]


@pytest.mark.thorough
def test_crossover_along_compares_any_models_and_explains_a_wrong_parameter(cli):
    cli.compute(
        "run --theta 100 --set alpha=0.5,1,2,4 --models B,D,mack --replicates 20 --workers 0"
    )

    def pairs(flags):
        return [(x["micro"], x["macro"]) for x in cli.json(f"crossover --along alpha {flags}")]

    assert pairs("") == [("D", "B"), ("D", "mack"), ("mack", "B")]
    assert pairs("--micro B") == [("B", "D"), ("B", "mack")]
    shown = " ".join(cli("crossover --along alpha --micro B --macro D").stdout.split())
    assert "B has the lower claimed MSEP up to alpha = 1." in shown and "D above that" in shown
    assert shown.count("This assumes alpha") == 1 and "This assumes alpha = 1," in shown
    assert "these do: alpha" in cli.refusal("crossover --along rho")
    assert "unknown stored parameter" in cli.refusal("crossover --along alfa")
