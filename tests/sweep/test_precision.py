"""`run --precision`, and the order in which work is done."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import reservesweep
from reservesweep.reserving.scoring import Z95
from reservesweep.store import sql, views
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import reading
from reservesweep.sweep.execution.session import Session
from reservesweep.sweep.planning import precision
from reservesweep.sweep.planning.pending import Pending
from tests.support import estimates

STUDY = "run --simulator compound --theta 5,20 --models mack,B --precision 12% --workers 0"
WIDTHS = """
SELECT theta, max(replicates) AS replicates,
    max(1.96 * realised_rmsep_mcse / realised_rmsep) AS width
FROM summary GROUP BY theta ORDER BY theta
"""


@pytest.mark.thorough
def test_every_real_error_reaches_the_precision_and_little_more(cli):
    assert "2 of 2 scenarios reached the precision" in cli(STUDY).stdout
    assert all(0.05 < row["width"] <= 0.12 for row in cli.sql(WIDTHS))
    assert "Nothing to compute" in cli(STUDY).stderr


def test_without_a_future_the_claimed_error_counts_and_the_capped_scenarios_are_named(cli):
    summary = reservesweep.run(theta=[2, 200], precision="0.3%", replicates=3000, workers=0)
    widths = 1.96 * summary.rmsep_mcse / summary.rmsep
    by_size = summary.assign(width=widths).groupby("theta")[["replicates", "width"]].max()
    assert by_size.replicates[2] == 3000 and by_size.width[2] > 0.003
    assert by_size.replicates[200] < 3000 and by_size.width[200] <= 0.003
    caveat = summary.attrs["caveats"][0]
    assert "1 scenario reached the most replicates" in caveat and "for θ = 2 (" in caveat


@pytest.mark.parametrize(
    ("stop_at", "carry_on"),
    [(1, "resume --workers 0"), pytest.param(3, STUDY, marks=pytest.mark.slow)],
)
@pytest.mark.thorough
def test_a_run_that_is_stopped_in_any_round_ends_with_the_same_rows(
    cli, monkeypatch, stop_at, carry_on
):
    cli.compute(STUDY, "--db", "whole.duckdb")
    complete = Session.complete
    calls = []

    def interrupted(session, wanted, *_):
        calls.append(wanted)
        if len(calls) < stop_at:
            return complete(session, wanted)
        complete(session, wanted.slice(1))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Session, "complete", interrupted)
        cli(STUDY, code=130)
    assert "reached the precision" in cli(carry_on).stdout
    assert estimates("results.duckdb").equals(estimates("whole.duckdb"))


def test_the_precision_in_a_file_for_find_is_not_for_run(cli, tmp_path):
    (tmp_path / "run.toml").write_text('theta = 5\nprecision = "1%"')
    (tmp_path / "find.toml").write_text('theta = 5\nprecision = "1%"\nmicro = "D"')
    assert cli.json("run run.toml --dry-run")[0]["replicates"] == 20_000
    assert cli.json("run find.toml --dry-run")[0]["replicates"] == 1000


def test_at_any_moment_the_work_done_is_a_smaller_whole_study(cli, tmp_path):
    cli.compute("run --theta 2,3,5 --set alpha=1,2 --seed 1,2 --replicates 1 --workers 0")
    with reading(tmp_path / "results.duckdb") as reader:
        plans = reader.table(stored_query("study_plans"), study="default").to_pandas()
        pending = Pending(reader, duckdb.from_df(plans.assign(replicates=100)).to_arrow_table())
    done = dict.fromkeys(zip(plans.scenario_id, plans.seed, strict=True), 1)
    for work in pending:
        assert work.replicates.start == done[work.scenario.id, work.seed]
        done[work.scenario.id, work.seed] = work.replicates.stop
        assert max(done.values()) <= max(4, 2 * min(done.values()))
    assert set(done.values()) == {100}


def stopped_errors(draw, share, seeds):
    """Each seed's √MSEP and its half-width, when the real rule stops. The true one is 1."""
    streams = {seed: np.random.default_rng(seed) for seed in seeds}
    errors = {seed: np.empty(0) for seed in seeds}
    plans = pd.DataFrame({"scenario_id": seeds, "model_id": 0, "seed": 1})
    plans["replicates"] = precision.first_replicates(share, 10**6)
    with duckdb.connect() as db:
        db.execute(sql.load("reservesweep.store", "schema") + views.definitions())
        db.execute(f"""
            INSERT INTO study_models BY NAME SELECT 0 model_id, 's' study, 'm' model, 0 "position",
                'macro' "level", '1' model_version, 'fast' engine;
            INSERT INTO study_scenarios BY NAME
            SELECT scenario_id, 0 curve_id, 's' study, '' scenario, '' simulator,
                '1' simulator_version, '{{}}' params, 1 theta, 1 size
            FROM plans;
            INSERT INTO study_precisions
            SELECT scenario_id, 0, 1, {share}, 1e6, '2026-01-01' FROM plans
        """)
        while len(plans):
            db.from_df(plans).insert_into("study_plans")
            rows = []
            for seed, count in zip(plans.scenario_id, plans.replicates, strict=True):
                known = len(errors[seed])
                errors[seed] = np.append(errors[seed], draw(streams[seed], count - known))
                new = {"replicate": np.arange(known, count), "reserve": errors[seed][known:]}
                rows.append(pd.DataFrame(new).assign(scenario_id=seed))
            db.register("drawn", pd.concat(rows))
            db.execute("""INSERT INTO replicate_results BY NAME
                SELECT *, 0 model_id, 1 seed, false failed, 0 outcome FROM drawn""")
            standings = db.sql(stored_query("precisions"), params={"study": "s", "z": Z95})
            plans = precision.next_plans(standings.to_arrow_table().to_pylist()).to_pandas()
    squares = [np.square(each) for each in errors.values()]
    roots = np.sqrt([each.mean() for each in squares])
    return roots, Z95 * np.array([x.std(ddof=1) / np.sqrt(len(x)) for x in squares]) / (2 * roots)


ERRORS = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "skewed": lambda rng, n: (rng.gamma(2, size=n) - 2) / np.sqrt(2),
    "heavy": lambda rng, n: rng.standard_normal(n) * np.exp(0.7 * rng.standard_normal(n) - 0.49),
}


@pytest.mark.parametrize("kind", ERRORS)
@pytest.mark.parametrize(
    "share", [pytest.param(x, marks=[pytest.mark.slow] * (x != 0.1)) for x in (0.1, 0.05, 0.02)]
)
@pytest.mark.thorough
def test_stopping_early_leaves_little_bias_and_honest_intervals(kind, share):
    roots, half_widths = stopped_errors(ERRORS[kind], share, range(1, 201))
    bias, coverage = roots.mean() - 1, np.mean(np.abs(roots - 1) <= half_widths)
    print(f"{kind} at {share:.0%}: bias {bias / share:.2f} of the precision, coverage {coverage}")
    assert (half_widths <= share * roots).all()
    assert abs(bias) < share / 4
    # Heavy tails leave it near 90%, so those are allowed two standard errors of this count.
    assert coverage >= 0.9 - (kind == "heavy") * 2 * np.sqrt(0.9 * 0.1 / 200)


def test_a_model_that_always_fails_keeps_its_scenario_from_counting_as_precise(cli):
    Path("broken.py").write_text(
        "import reservesweep\n\n@reservesweep.model\ndef broken(data):\n    raise ValueError\n"
    )
    flags = "--theta 50 --precision 50% --plugin broken.py --models B,broken --workers 0"
    said = " ".join(cli(f"run --simulator compound {flags}").output.split())
    assert "0 of 1 scenario reached the precision" in said
    assert "failed too often for its error to have any precision: θ = 50 (broken)" in said
