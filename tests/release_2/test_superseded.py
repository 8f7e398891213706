"""Release 2's wrong results stay as they were, and corrected ones go beside them, never pooled."""

import json
import zipfile
from pathlib import Path

import pytest

import reservesweep
from reservesweep.errors import InputError
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.simulators.twin import TWIN
from reservesweep.store.reader import reading
from reservesweep.sweep.planning import corrections
from reservesweep.sweep.planning.identity import hash_of_choice, scenario_hash
from tests.release_2.test_promises import FOLDER, differences, table_differences
from tests.support import EXAMPLES, estimates

DB = "results.duckdb"
TWINS = f"--simulator twin --data '{EXAMPLES / 'payments.csv'}' --workers 0"
RUN = f"run {TWINS} --theta 0.5,1 --models mack,open-claims --replicates 6"
BACKTEST = f"backtest '{EXAMPLES / 'loss_runs'}' --origins 2021:2023 --workers 0"
BACKTEST += " --models mack,incurred"
NOTE = "the corrected ones are stored beside them"
CAVEAT = "twin (version 1) understates what claims gain"


@pytest.fixture(autouse=True)
def store(cli, tmp_path):
    with zipfile.ZipFile(FOLDER / "superseded.zip") as archive:
        archive.extractall(tmp_path)


def of(study, version=None):
    """A study's estimates, or those from one version of its simulator."""
    chosen = "true" if version is None else f"simulator_version = '{version}'"
    return estimates(DB, f"study = '{study}' AND {chosen}").drop_columns("study")


def pending(study):
    return reservesweep.status(study=study).pending.item()


def flat(text):
    return " ".join(text.split())


def differences_from_release(view, sql):
    released = json.loads(Path("answers.json").read_text())[view]
    found = reservesweep.query(sql).to_json(orient="split", index=False, double_precision=15)
    found = json.loads(found)
    for table in found, released:  # A view promises no order among some of its rows.
        table["data"].sort(key=lambda row: [str(x) for x in row[:9] if isinstance(x, str | int)])
    # Release 2 let a few huge errors hide a gap, and so called some models tied that are not.
    changes = table_differences(found, released, view)
    return [x for x in changes if not x.endswith("tied_with_best: False, was True")]


def test_only_a_corrected_simulator_has_its_version_in_its_hashes():
    assert scenario_hash(None, TWIN, {"theta": 1}) != hash_of_choice(
        None, "twin", "1", {"theta": 1}
    )
    assert hash_of_choice(None, "lifecycle", "2", {}) == hash_of_choice(None, "lifecycle", "1", {})


def test_the_outdated_cells_are_those_whose_rows_were_wrong():
    with reading(Path(DB)) as reader:
        assert [x.name for x in corrections.outdated(reader, "incurred").values()] == ["twin"] * 2
        # Of two dates, only that at which the whole future was asked for.
        assert [x.name for x in corrections.outdated(reader, "backtested").values()] == ["incurred"]


@pytest.mark.thorough
@pytest.mark.parametrize("is_migrated", [False, True])
def test_every_view_gives_the_figures_that_release_2_gave(cli, is_migrated):
    if is_migrated:
        assert "Nothing to compute" in cli("resume --workers 0 --study finished").stderr
    few = "WHERE study IN ('finished', 'half', 'failed', 'tail', 'incurred')"
    special = {"estimates": f"FROM estimates {few}"}
    special["assessments"] = "SELECT * EXCLUDE (assessed_at) FROM assessments"
    for view in json.loads(Path("answers.json").read_text()):
        assert not differences_from_release(view, special.get(view, f"FROM {view}"))


@pytest.mark.thorough
def test_old_studies_report_and_export_with_a_caveat_and_no_write(cli):
    before = Path(DB).read_bytes()
    assert CAVEAT in flat(cli("leaderboard --study tail").output)
    cli("report --study finished -o old.html")
    assert CAVEAT in Path("old.html").read_text()
    cli("export --study finished -o old.csv")
    assert len(Path("old.csv").read_text().splitlines()) == 1 + 24
    assert "cannot be replayed" in cli.refusal("replay --study finished --theta 1 --replicate 0")
    cli("export --study finished -o old.zip")
    assert "version 1 of twin" in cli.refusal("verify old.zip")
    assert Path(DB).read_bytes() == before


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("study", "command"),
    [
        ("finished", RUN),
        ("half", RUN),
        ("half", "resume --workers 0"),
        ("failed", "resume --workers 0 --retry-failed"),
    ],
)
def test_new_work_gives_a_fresh_study_beside_the_old(cli, study, command):
    old = of(study)
    assert cli(f"{command} --study {study}").stderr.count(NOTE) == 1
    cli.compute(f"{RUN} --study fresh")
    assert of(study, "1").equals(old)
    assert of(study, "2").equals(of("fresh"))
    assert not set(old["scenario"].to_pylist()) & set(of("fresh")["scenario"].to_pylist())
    assert pending(study) == 0
    again = cli(f"{command} --study {study}").stderr
    assert "Nothing to compute" in again and NOTE not in again
    assert of(study, "1").equals(old)


@pytest.mark.thorough
def test_another_grid_leaves_the_old_plan_pending_on_the_corrected_twin(cli):
    cli.compute(
        f"run {TWINS} --theta 0.25 --models mack --precision 50% --replicates 32", "--study=half"
    )
    assert (len(of("half", "2")), pending("half")) == (32, 24)
    cli.compute("resume --workers 0 --study half")
    assert (len(of("half", "2")), pending("half")) == (32 + 24, 0)


@pytest.mark.thorough
def test_a_search_that_was_stopped_between_rounds_goes_on_beside_the_old(cli):
    assert "Nothing to compute" in cli("resume --workers 0 --study search").stderr
    old = of("searching")
    assert cli("resume --workers 0 --study searching").stderr.count(NOTE) == 1
    cli(f"find {TWINS} --micro open-claims --macro mack --theta 0.25 --budget 130 --study fresh")
    assert of("searching", "1").equals(old)
    assert of("searching", "2").equals(of("fresh"))
    assert "Nothing to compute" in cli("resume --workers 0 --study searching").stderr


@pytest.mark.thorough
def test_a_file_that_the_corrected_twin_refuses_still_lets_the_study_finish(cli, monkeypatch):
    def refuse(dataset):
        raise InputError("there is too little history")

    monkeypatch.setattr(Catalogue().simulator("twin"), "check", refuse)
    assert "too little history" in cli("resume --workers 0 --study half").stderr
    assert (len(of("half")), pending("half")) == (12, 0)


@pytest.mark.thorough
def test_a_mixed_study_is_never_pooled(cli):
    grid = f"{RUN} --set tail=0,0.05 --replicates 8"
    views = ["summary", "comparisons", "crossovers", "crossovers_along", "leaderboard"]

    def rows(view, study, version):
        hidden = "study, curve_id" if "crossovers" in view or view == "comparisons" else "study"
        chosen = f"study = '{study}' AND simulator_version = '{version}'"
        found = cli.sql(f"SELECT * EXCLUDE ({hidden}) FROM {view} WHERE {chosen} ORDER BY ALL")
        assert found and {row["simulator"] for row in found} == {"twin"}
        return found

    def alike(first, second):
        for one, other in zip(first, second, strict=True):
            assert not list(differences(one, other, ""))

    old = {view: rows(view, "tail", 1) for view in views}
    said = cli(f"{grid} --study tail").stdout
    cli.compute(f"{grid} --study fresh")
    for view in views:
        alike(rows(view, "tail", 1), old[view])
    for view in [*views, "overall", "surface", "sensitivity"]:
        alike(rows(view, "tail", 2), rows(view, "fresh", 2))

    assert "twin (version 1), tail=0.05" in said and "twin, tail=0.05" in said
    cli("report --study tail -o both.html")
    assert "Study tail, twin (version 1)" in Path("both.html").read_text()


@pytest.mark.thorough
def test_a_mixed_study_is_verified_replayed_renamed_and_merged(cli):
    old = of("half")
    cli.compute(f"{RUN} --study half --db new.duckdb")
    cli("studies merge new.duckdb")
    cli.compute("resume --workers 0 --study half")
    assert (len(of("half", "2")), pending("half")) == (24, 0)

    cli("studies rename half both")
    assert "Nothing to compute" in cli(f"{RUN} --study both").stderr
    assert of("both", "1").equals(old) and pending("both") == 0

    replay = "replay --study both --theta 1 --replicate 0 --check"
    assert {row["verdict"] for row in cli.json(replay)} <= {"agrees", "recomputed"}
    assert "cannot be replayed" in cli.refusal(
        f"replay --study both --replicate 0 --scenario {old['scenario'][0]}"
    )

    cli("export --study both -o both.zip")
    assert "planned estimates" not in cli("verify both.zip").output
    for row in cli.json("verify both.zip --all"):
        assert (row["stored"], row["checked"], row["verdict"]) == (18, 12, "agrees in part")
        assert "version 1 of twin" in row["message"]


def reserves(rows):
    return {row["model"]: row["reserve"] for row in rows}


@pytest.mark.thorough
def test_a_corrected_model_goes_beside_the_old_under_another_name(cli):
    old = of("backtested")
    asked = f"{BACKTEST} --study backtested --valuation"
    where_it_was_right = cli(f"{asked} 2024").stderr
    assert "Nothing to compute" in where_it_was_right and NOTE not in where_it_was_right

    assert f"{NOTE}, as incurred:tail=no" in cli(f"{asked} 2023").stderr
    fresh = reserves(cli.json(f"{BACKTEST} --valuation 2023 --study fresh"))
    assert reserves(cli.json(f"{asked} 2023")) == pytest.approx(
        {"mack": fresh["mack"], "incurred:tail=no": fresh["incurred"]}
    )
    wrong = [x for x in old.to_pylist() if x["valuation"].startswith("2023")]
    assert fresh["incurred"] < reserves(wrong)["incurred"]
    kept = estimates(DB, "study = 'backtested' AND model <> 'incurred:tail=no'")
    assert kept.drop_columns("study").equals(old)
    again = cli(f"{BACKTEST} --valuation 2023 --study fresh").stderr
    assert "Nothing to compute" in again and NOTE not in again

    cli("export --study backtested -o old.zip")
    checked = {row["model"]: row["checked"] for row in cli.json("verify old.zip --all")}
    assert checked == {"mack": 2, "incurred": 1, "incurred:tail=no": 1}


@pytest.mark.thorough
def test_resume_adds_no_wrong_row_of_a_model_and_finishes_the_study(cli):
    assert cli("resume --workers 0 --study backtesting").stderr.count(NOTE) == 1
    cli(f"{BACKTEST} --valuation 2023:2024 --study fresh")

    def by_date(study, model):
        return {x["valuation"]: x["reserve"] for x in of(study).to_pylist() if x["model"] == model}

    fresh = by_date("fresh", "incurred")
    assert by_date("backtesting", "incurred:tail=no") == fresh
    assert by_date("backtesting", "incurred") == {"2024-12-31": fresh["2024-12-31"]}
    assert pending("backtesting") == 0


@pytest.mark.thorough
def test_on_the_corrected_twin_a_model_keeps_its_name(cli):
    old = of("incurred")
    cli.compute("resume --workers 0 --study incurred")
    runs = f"--simulator twin --data '{EXAMPLES / 'loss_runs'}' --theta 1 --replicates 6"
    cli.compute(f"run {runs} --models mack,incurred --workers 0 --study fresh")
    shown = ["scenario", "model", "reserve", "msep"]
    assert of("incurred", "2").select(shown).equals(of("fresh").select(shown))
    assert of("incurred", "1").equals(old)


@pytest.mark.thorough
def test_an_old_assessment_still_reports_and_an_interrupted_one_finishes(cli):
    cli("report --study assessed -o old.html")
    assert "understated what claims gain" in Path("old.html").read_text()
    assert "Nothing to compute" in cli("resume --workers 0 --study assessed").stderr

    old = of("assessing")
    assert cli("resume --workers 0 --study assessing").stderr.count(NOTE) == 1
    assert pending("assessing") == 0
    kept = estimates(DB, "study = 'assessing' AND simulator = 'twin' AND simulator_version = '1'")
    assert kept.drop_columns("study").to_pylist() == [
        row for row in old.to_pylist() if row["simulator"] == "twin"
    ]
    assert cli.sql("SELECT verdict FROM assessments WHERE study = 'assessing'")
