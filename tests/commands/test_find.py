import numpy as np
import pytest
from pytest import approx

import reservesweep
from reservesweep.sweep.planning import search_steps
from reservesweep.sweep.planning.scales import LogScale
from reservesweep.sweep.planning.search_steps import Comparison, Goal, next_step
from tests.store.curves import bent, crossovers_of, half_width_of, share_covered
from tests.support import estimates

# Measured independently, to ± 0.5 payments.
TRUE_THETA = 3490.8 / 28


def searched(curve, scatter, half_width, start, count=1, budget=100_000):
    """`count` searches of a made-up curve, each with its own noise."""
    rng = np.random.default_rng(3)
    goal = Goal("claimed", half_width, budget, LogScale("theta", 1, 30_000))
    sums = [{} for _ in range(count)]
    steps = [dict.fromkeys(map(float, start), 64)] * count
    while any(steps):
        for stored, step in zip(sums, steps, strict=True):
            for theta, wanted in step.items():
                n, total = stored.get(theta, (0, 0.0))
                more = rng.normal((wanted - n) * curve(theta), scatter * np.sqrt(wanted - n))
                stored[theta] = wanted, total + more
        curves = [
            [(x, n, total / n, scatter / np.sqrt(n)) for x, (n, total) in sorted(stored.items())]
            for stored in sums
        ]
        rows = crossovers_of(curves)
        steps = [
            next_step(goal, row, [Comparison(*x) for x in points], {x[0]: x[1] for x in points})
            for row, points in zip(map(as_along, rows), curves, strict=True)
        ]
    return rows


def as_along(crossover):
    """A row of `crossovers` in the words of `crossovers_along`."""
    return {k.replace("theta", "value").replace("sizes", "values"): v for k, v in crossover.items()}


@pytest.mark.parametrize(
    ("scatter", "slope", "half_width", "start"),
    [(0.042, -1, 0.001, [10, 25]), (1.5, -0.5, 0.05, [10, 25, 50, 100, 250])],
)
@pytest.mark.thorough
def test_the_interval_keeps_its_level_despite_the_stopping_rule(scatter, slope, half_width, start):
    rows = searched(lambda x: bent(x, slope=slope, bend=0.02), scatter, half_width, start, 600)
    assert all(half_width_of(row) <= half_width for row in rows)
    assert share_covered(rows) == approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(rows)))
    oracle = (1.96 * scatter / slope / half_width) ** 2
    assert np.median([row["replicates"] for row in rows]) < 2 * oracle


@pytest.mark.parametrize(
    ("curve", "status"),
    [
        (lambda x: 1 + 1 / x, "none_in_range"),
        (lambda x: np.log(x / 50) ** 2 - 1, "several"),
        (lambda x: 0.0, "unresolved"),
    ],
)
def test_a_search_ends_with_an_explicit_outcome(curve, status):
    (row,) = searched(curve, 0.1, 0.01, [10, 50, 250], budget=5000)
    assert row["status"] == status and row["replicates"] <= 5000


@pytest.mark.thorough
def test_a_tenth_of_a_percent_on_uk_motor_costs_under_15000_replicates(cli):
    (row,) = cli.json("find --precision 0.1% --workers 0")
    assert half_width_of(row) <= 0.001 and row["replicates"] < 15_000
    assert row["theta"] == approx(TRUE_THETA, rel=0.0015)
    assert cli.json("crossover")[0]["payments_low"] == approx(row["payments_low"])


@pytest.mark.slow
def test_an_interrupted_search_resumes_to_the_same_rows(cli, monkeypatch):
    request = "find --theta 20 --precision 0.4% --workers 0"
    cli(f"{request} --db whole.duckdb")
    calls = iter(range(2))

    def interrupted_in_the_third_round(*args):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return next_step(*args)

    with monkeypatch.context() as patch:
        patch.setattr(search_steps, "next_step", interrupted_in_the_third_round)
        assert "reservesweep resume" in cli(request, code=130).stderr
    assert estimates("results.duckdb").num_rows < estimates("whole.duckdb").num_rows
    cli.compute("resume --workers 0")
    assert estimates("results.duckdb") == estimates("whole.duckdb")


@pytest.mark.slow
def test_a_spent_budget_is_said_and_a_larger_one_carries_on(cli):
    (row,) = cli.json("find --precision 0.2% --budget 700 --workers 0")
    assert row["replicates"] <= 700 and "budget of 700" in row["message"]
    (row,) = cli.json("find --precision 0.2% --workers 0")
    assert half_width_of(row) <= 0.002 and row["message"] is None


def test_a_range_bounds_the_search(cli):
    (row,) = cli.json("find --theta 10,50 --workers 0")
    assert row["status"] == "none_in_range"
    assert cli.sql("SELECT max(theta) AS top FROM summary") == [{"top": 50}]


def test_equal_reserves_end_a_realised_search_at_once(cli):
    result = cli("find --simulator compound --measure realised --workers 0")
    assert "same reserve" in " ".join(result.stdout.split())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--measure realised", "no true future"),
        ("--micro B", "two different models"),
        ("--precision 0", "--precision"),
        ("--budget 10", "--budget"),
        ("--seed 1,2", "one seed"),
    ],
)
def test_a_bad_search_is_refused(cli, flags, words):
    assert words in cli.refusal(f"find {flags}")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["find", "grid"])
def test_real_intervals_cover_the_true_crossover_over_200_seeds(tmp_path, command):
    rows = []
    for seed in range(1, 201):
        where = {"db": tmp_path / f"{seed}.duckdb", "seed": seed, "workers": 0}
        if command == "find":
            found = reservesweep.find(precision="0.1%", **where)
        else:
            reservesweep.run(theta="10,25,50,100:150:10,250", replicates=1000, **where)
            found = reservesweep.crossover(db=where["db"])
        rows.append(found.squeeze().to_dict())
        where["db"].unlink()
    costs = [row["replicates"] for row in rows]
    print(command, share_covered(rows, TRUE_THETA), np.median(costs), max(costs))
    assert share_covered(rows, TRUE_THETA) == approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))


def test_no_crossing_says_how_far_the_search_looked(cli):
    (row,) = cli.json("find --workers 0 --theta 2,10")
    assert row["status"] == "none_in_range" and row["message"].endswith("from θ = 2 to 10")


def test_a_search_says_why_its_estimates_failed(cli, tmp_path):
    source = "import reservesweep\n@reservesweep.model\ndef broken(data): raise KeyError('lag')"
    (tmp_path / "mine.py").write_text(source)
    result = cli("find --workers 0 --theta 2,10 --micro broken --plugin mine.py")
    assert "of broken: KeyError: 'lag'" in result.stdout


def test_a_backtest_has_no_size_to_search_over(cli):
    assert "use `backtest`" in cli.refusal("find --simulator actual --valuation 5 --micro mack")
