"""The answers over all worlds, through the commands, on a plugin whose errors are known."""

import shutil
from pathlib import Path

import duckdb
import numpy as np
import pytest

import reservesweep
from reservesweep.analysis.surfaces.observations import families
from reservesweep.analysis.surfaces.overview import Overview
from reservesweep.store.reader import reading
from tests.analysis.surfaces import known_worlds, truth
from tests.analysis.surfaces.known_worlds import log_errors
from tests.support import Cli

KNOWN = f"--plugin {known_worlds.__file__} --simulator known --models steady,nimble --workers 0"
SAMPLE = f"run {KNOWN} --theta 100 --set shock=0..1 --set noise=0..1 --set idle=0..1"


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    """The store, and what `run` said."""
    db = tmp_path_factory.mktemp("worlds") / "results.duckdb"
    return db, " ".join(Cli()(SAMPLE, "--sample", 256, "--db", db).stdout.split())


@pytest.fixture
def study(cli, sampled):
    shutil.copy(sampled[0], "results.duckdb")
    return cli


def test_a_run_closes_with_the_best_model_where_it_loses_and_why(sampled):
    said = sampled[1]
    assert "steady is the best over 256 worlds" in said
    assert "It loses to nimble in 4" in said and "above all where" in said
    assert "What decides steady against nimble" in said and "idle" not in said


def test_the_overall_rows_are_in_the_file_for_any_client(study):
    rows = study.json("leaderboard --overall")
    with duckdb.connect("results.duckdb", read_only=True) as connection:
        stored = connection.sql("FROM overall").df()
        counts = [connection.sql(f"FROM {x}").shape[0] for x in ("sensitivity", "surface")]
    assert list(stored.columns) == list(rows[0]) and counts == [2 * 3 * 3, 2 * 2 * (1 + 3 * 9)]
    np.testing.assert_allclose(stored.regret, [row["regret"] for row in rows])
    assert stored.worlds.tolist() == [256, 256] and stored.best_share.sum() == pytest.approx(1)
    covered = study.sql("SELECT avg(coverage95) AS x FROM summary WHERE model = 'steady'")[0]["x"]
    assert rows[0]["coverage95"] == pytest.approx(covered)


def test_an_empty_list_of_models_leaves_the_choice_to_sensitivity(study):
    assert set(reservesweep.sensitivity(models=[]).against) == {"nimble"}


def test_rows_fitted_before_the_study_changed_are_never_shown(study):
    with duckdb.connect("results.duckdb") as connection:
        first = "SELECT min(scenario_id) FROM study_scenarios"
        connection.execute(f"DELETE FROM replicate_results WHERE scenario_id = ({first})")
        assert not connection.sql("FROM overall").fetchall()
    assert [row["worlds"] for row in study.sql("FROM overall")] == [255, 255]
    study("export --view overall -o overall.csv")
    assert duckdb.sql("SELECT worlds FROM 'overall.csv'").fetchall() == [(255,), (255,)]
    study(f"resume --plugin {known_worlds.__file__} --workers 0")
    study("studies rename default other")
    with duckdb.connect("results.duckdb", read_only=True) as connection:
        assert (
            connection.sql("SELECT study, worlds FROM overall").fetchall() == [("other", 256)] * 2
        )


@pytest.mark.parametrize(("measure", "order"), [("realised", [0, 1]), ("claimed", [1, 0])])
def test_the_surface_gives_each_measures_true_error(study, measure, order):
    rows = study.json(f"surface --at shock=0.2 --at noise=0.7 --at theta=100 --measure {measure}")
    true = np.exp(log_errors("smooth", shock=0.2, noise=0.7))[order]
    for row in rows:
        expected = true[known_worlds.MODELS.index(row["model"])]
        assert row["relative_error"] == pytest.approx(expected, abs=row["high"] - row["low"])
        assert row["high"] < 1.7 * row["low"]
    assert [row["tied_with_best"] for row in rows] == [True, False]
    assert rows[0]["params"] == {"shock": 0.2, "noise": 0.7, "idle": 0.5}


def test_sensitivity_explains_one_model_or_a_pair(study):
    alone = reservesweep.sensitivity(models="nimble")
    assert alone.parameter[0] == "noise" and alone.total[0] > 0.95
    pair = reservesweep.sensitivity()
    assert set(pair.against) == {"nimble"} and pair.parameter.tolist()[-1] == "idle"
    assert (pair.total_low <= pair.total_high).all()


def test_people_get_the_overall_ranking_of_many_worlds_and_programs_every_row(study):
    assert len(study("leaderboard").stdout.splitlines()) < 25
    assert len(study.json("leaderboard")) == 512
    assert study.json("leaderboard --overall --by crps")[0]["measure"] == "crps"


def test_a_crossover_in_a_sample_is_a_boundary_with_a_band(study):
    pair = "--micro nimble --macro steady --measure realised"
    rows = study.json(f"crossover --along noise {pair}")
    found = [row for row in rows if row["status"] == "found"]
    assert len(rows) == 9 and len(found) >= 5
    for row in found:
        true = truth.true_crossover("smooth", shock=row["params"]["shock"])
        assert row["value"] == pytest.approx(true, abs=row["value_high"] - row["value_low"])
        assert row["better_above"] == "steady"
    (row,) = study.json(f"crossover --along noise --at shock=0.5 {pair}")
    assert row in rows
    said = " ".join(study("crossover --along shock").stdout.split())
    assert (
        "The shock at which steady and nimble have the same real error" in said
        and "This is at idle = 0.5" in said
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("surface --at shock=2", "lies outside the study, which has it from 0 to 1"),
        ("surface --at shok=1", 'did you mean "shock"'),
        ("surface --at drift=1", "drift does not vary in this study"),
        ("surface --at shock=0,1", "must be one number"),
        ("sensitivity --models mack", 'stored model "mack"'),
        ("sensitivity --models steady,steady", "with itself"),
        ("crossover", "name one of idle, noise, shock with --along"),
        ("leaderboard --measure claimed", "goes with --overall"),
        ("crossover --along noise --at noise=1 --micro nimble --macro steady", "both fixed"),
    ],
)
def test_a_question_that_the_study_cannot_answer_is_refused(study, line, cause):
    assert cause in study.refusal(line)


def test_a_grid_without_a_micro_model_ends_with_an_answer_that_agrees_with_its_worlds(cli):
    grid = "--theta 30,120 --set shock=0,0.5,1 --set kind=smooth,cliff --replicates 12"
    assert "over 12 worlds" in cli(f"run {KNOWN} {grid}").stdout
    rows = cli.json("surface --at theta=30 --at shock=1 --at kind=cliff")
    true = np.exp(log_errors("cliff", theta=30, shock=1))
    assert [row["model"] for row in rows] == ["nimble", "steady"]
    assert rows[1]["relative_error"] == pytest.approx(true[0], abs=rows[1]["high"] - rows[1]["low"])


def test_worlds_picked_by_hand_are_ranked_but_have_no_surface(cli):
    worlds = [{"shock": 0}, {"shock": 1, "noise": 0}, {"drift": 1, "idle": 0}]
    functions = {
        "simulator": known_worlds.known,
        "models": [known_worlds.steady, known_worlds.nimble],
    }
    reservesweep.run(**functions, theta=100, worlds=worlds, replicates=16, workers=0)
    errors = "SELECT model, exp(avg(ln(relative_error))) AS x FROM leaderboard GROUP BY model"
    ranked = reservesweep.leaderboard(overall=True)
    assert dict(zip(ranked.model, ranked.relative_error, strict=True)) == pytest.approx(
        {row["model"]: row["x"] for row in cli.sql(errors)}
    )
    assert "judged on its own replicates" in ranked.attrs["caveats"][0]
    assert "3 worlds cannot support a surface over 4 parameters" in cli.refusal("sensitivity")


def test_a_sample_too_small_for_its_parameters_says_so_and_keeps_its_rows(cli):
    said = " ".join(cli(f"{SAMPLE} --sample 8").stdout.split())
    assert "8 worlds cannot support a surface over 3 parameters" in said
    assert cli.json("status")[0]["stored"] == 64


@pytest.mark.parametrize(
    "alphas", [[1], pytest.param([0.3, 0.5, 2, 4], marks=pytest.mark.slow)], ids=str
)
def test_a_sample_over_the_papers_study_gives_the_boundary_that_find_gives(cli, alphas):
    cli("run --theta 20..600:log --set alpha=0.25..10:log --sample 512 --workers 0")
    for alpha in alphas:
        (ours,) = cli.json(f"crossover --at alpha={alpha} --study default")
        (found,) = cli.json(f"find --set alpha={alpha} --precision 1% --workers 0 --study find")
        widths = ours["value_high"] - ours["value_low"], found["theta_high"] - found["theta_low"]
        print(alpha, ours["value"], found["theta"], widths)
        # Each interval is four standard errors wide.
        assert ours["value"] == pytest.approx(found["theta"], abs=np.hypot(*widths) * 3 / 4)
        assert widths[0] < 0.06 * found["theta"]


LIFECYCLE = {
    "shock": (0, 0.1),
    "case_drift": (-0.05, 0.05),
    "case_noise": (0.2, 1.4),
    "inflation": (0, 0.06),
    "size_sd": (2, 4),
    "report_scale": (0.5, 2),
    "exposure_noise": (0, 0.2),
}


@pytest.mark.slow
def test_on_lifecycle_the_surfaces_agree_with_direct_runs_in_worlds_that_they_have_not_seen(cli):
    study = {"simulator": "lifecycle", "theta": 200, "workers": 0}
    study["models"] = "mack,incurred,ppcf,claim-regression,claim-states"
    ranges = {name: f"{low}..{high}" for name, (low, high) in LIFECYCLE.items()}
    reservesweep.run(**study, set=ranges, sample=2048, study="sample")
    print(cli("leaderboard --overall").stdout)
    print(cli("sensitivity --models claim-regression,incurred").stdout)
    rng = np.random.default_rng(1)
    unseen = [{k: round(rng.uniform(*x), 4) for k, x in LIFECYCLE.items()} for _ in range(20)]
    reservesweep.run(**study, worlds=unseen, replicates=250, study="direct")
    direct = reservesweep.leaderboard(study="direct")
    with reading(Path("results.duckdb"), "sample") as reader:
        fitted = Overview.of(reader, *families(reader)).surfaces
    gaps, errors = [], []
    for row in direct.itertuples():
        value, half_width = fitted.surface(row.model).at(row.params)
        gaps.append(value[0] - np.log(row.relative_error))
        errors.append(np.hypot(half_width[0] / 1.96, row.relative_error_mcse / row.relative_error))
    z = np.divide(gaps, errors)
    print(f"gaps: mean {np.mean(gaps):.3f}, median size {np.median(np.abs(gaps)):.3f}")
    print(f"z: root mean square {np.sqrt(np.mean(z**2)):.2f}, within 1.96 {np.mean(abs(z) < 1.96)}")
    # The five models of a world share their noise, so these are worth about 40 comparisons.
    assert len(z) == 100 and np.mean(np.abs(z) < 1.96) >= 0.85 and abs(z.mean()) < 0.5


def test_a_resume_with_nothing_to_do_does_not_make_the_stored_rows_again(study, monkeypatch):
    monkeypatch.delattr("reservesweep.analysis.surfaces.stored.standard_rows")
    result = study(f"resume --plugin {known_worlds.__file__} --workers 0")
    assert "For the map" in result.output


def test_stored_models_can_be_named_with_the_steps_that_made_them(cli):
    models = "--models mack:periods=3:5:2"
    cli.compute(f"run --theta 20,40 {models} --replicates 8 --workers 0")
    assert {x["model"] for x in cli.json(f"surface {models}")} == {
        "mack:periods=3",
        "mack:periods=5",
    }
    assert "claimed errors with --overall" in cli.refusal("leaderboard")
