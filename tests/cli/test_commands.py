import re
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

from reservesweep.cli import main
from reservesweep.sweep.progress import progress
from tests.support import COMMAND, EXAMPLES, Cli, wait_until

SMALL = "run --workers 0 --theta 100,150 --models mack,B,C,D --replicates 20"


@pytest.fixture(scope="module")
def small_store(tmp_path_factory):
    db = tmp_path_factory.mktemp("small") / "results.duckdb"
    Cli().compute(SMALL, "--db", db)
    return db


@pytest.fixture
def small(cli, small_store):
    shutil.copy(small_store, "results.duckdb")


def test_the_papers_sweep_does_not_load_pandas(tmp_path):
    sweep = ["run", "--theta", "10,20", "--replicates", "2", "--workers", "0"]
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *sweep]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "duckdb" in done.stderr and "pandas.core" not in done.stderr


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "run", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    heavy = {"numpy", "pandas", "duckdb", "pyarrow", "dask", "scipy", "pydantic", "matplotlib"}
    assert "click" in imported and not imported & heavy


@pytest.mark.parametrize("name", main.commands)
def test_every_command_has_an_example_in_its_help(cli, name):
    text = cli(f"{name} --help").stdout
    assert f"reservesweep {name}" in text.partition("Example")[2]


def test_the_shell_completes_commands_and_models():
    def completions(words):
        env = {"_RESERVESWEEP_COMPLETE": "bash_complete", "COMP_WORDS": words}
        env["COMP_CWORD"] = str(len(words.split()) - 1)
        return CliRunner().invoke(main, env=env, prog_name="reservesweep").stdout.split()

    assert completions("reservesweep cro") == ["plain,crossover"]
    assert completions("reservesweep run --models B,ma") == ["plain,B,mack"]


def test_a_query_comes_as_text_from_a_file_or_on_stdin(cli, small, tmp_path):
    sql = "SELECT count(*) AS n FROM estimates"
    (tmp_path / "count.sql").write_text(sql, encoding="utf-16")
    results = [
        cli("query --format csv", sql),
        cli("query --format csv --file count.sql"),
        cli("query --format csv count.sql"),
        cli("query --format csv", stdin=sql),
    ]
    assert {result.stdout for result in results} == {"n\n160\n"}


def test_a_query_may_pivot_and_describe(cli, small):
    assert len(cli.sql("PIVOT summary ON model USING first(rmsep) GROUP BY theta")[0]) == 5
    assert cli.sql("DESCRIBE summary")[0]["column_name"] == "study"


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM replicate_results",
        "CREATE TABLE t AS SELECT 1",
        "SELECT 1; COPY summary TO 'results.duckdb'",
        "EXPLAIN ANALYZE COPY summary TO 'out.csv'",
        "SELEC 1",
        "SELECT nothing FROM summary",
        " ",
    ],
)
def test_a_query_that_writes_or_is_wrong_gets_one_line(cli, small, tmp_path, sql):
    assert "quer" in cli.refusal("query", sql)
    assert len(list(tmp_path.iterdir())) == 1 and len(cli.sql("FROM estimates")) == 160


def test_wide_tables_are_folded_to_80_columns_and_lose_nothing(cli, small):
    text = cli("query 'FROM summary'").stdout
    assert max(map(len, text.splitlines())) <= 80
    assert all(name in text for name in cli.sql("FROM summary")[0])


def test_readers_see_every_study_unless_one_is_named(cli, small):
    name = "o'brien\"; DROP TABLE study_models; --"
    cli.compute(SMALL, "--study", name)
    assert [row["study"] for row in cli.json("status")] == ["default", name]
    assert [row["study"] for row in cli.json("crossover --study", name)] == [name]
    assert cli.sql("SELECT DISTINCT study FROM estimates", "--study", name) == [{"study": name}]
    assert 'did you mean "default"' in cli.refusal("status --study defualt")


def test_crossover_compares_any_stored_models(cli, small):
    def pairs(flags):
        return [(row["micro"], row["macro"]) for row in cli.json(f"crossover {flags}")]

    assert pairs("") == [("D", "B")]
    assert pairs("--macro all") == [("D", "B"), ("D", "mack")]
    assert pairs("--micro D --macro C") == [("D", "C")]
    assert "stored model" in cli.refusal("crossover --micro F")
    assert "true future" in cli.refusal("crossover --measure realised")


def test_a_coarse_grid_gets_a_warning(cli):
    assert "too coarse" in cli("run --workers 0 --theta 10,250 --replicates 50").stderr


def test_progress_is_plain_lines_without_a_terminal_even_during_one_long_step(monkeypatch, capsys):
    monkeypatch.setattr("reservesweep.sweep.progress._FIRST_LINE_SECONDS", 0.01)
    with progress(160, "estimates") as advance:
        advance(40)
        text = wait_until(lambda: capsys.readouterr().err)
    assert text.startswith(" 25% 40/160 estimates") and "\x1b" not in text and "\r" not in text


@pytest.mark.parametrize(
    ("command", "counted"),
    [
        (SMALL, {"scenarios planned": 2, "estimates": 160}),
        ("fit lines.csv --by line", {"datasets": 3}),
        (
            "backtest lines.csv --by line --valuation 2018:2019",
            {"scenarios planned": 6, "estimates": 12, "datasets listed": 6},
        ),
    ],
)
def test_every_long_step_counts_its_progress_to_the_end(cli, monkeypatch, command, counted):
    meters = []
    monkeypatch.setattr("reservesweep.sweep.progress._show_lines", lambda x, _: meters.append(x))
    shutil.copy(EXAMPLES / "lines.csv", "lines.csv")
    cli(command)
    assert [str(meter).partition(",")[0] for meter in meters] == [
        f"{count}/{count} {what}" for what, count in counted.items()
    ]


def test_list_names_models_simulators_parameters_and_datasets(cli):
    names = {(row["kind"], row["name"]) for row in cli.json("list")}
    kinds = (
        ("model", "G-cond"),
        ("simulator", "split"),
        ("parameter", "alpha"),
        ("dataset", "ukmotor"),
    )
    assert names >= set(kinds)
    assert max(map(len, cli("list").stdout.splitlines())) <= 80


def test_a_query_prints_intervals_blobs_and_repeated_names(cli, small):
    sql = r"""SELECT INTERVAL 1 MONTH + INTERVAL 2 DAY AS a, -INTERVAL 90 SECOND AS a,
        '\x00\xFF'::BLOB AS a_1"""
    assert cli.sql(sql) == [{"a": "1 month, 2 days, 0:00:00", "a_2": "-0:01:30", "a_1": "00ff"}]
    assert '["2020-01-02"]' in cli("query", "SELECT [DATE '2020-01-02']").stdout
    assert "cast it to VARCHAR" in cli.refusal("query", "SELECT 'infinity'::DATE")


def test_a_repeated_list_flag_adds_to_the_list(cli):
    (size,) = cli.json(
        "run --dry-run --theta 1 --theta 2,3 --models A --models B --seed 1 --seed 2"
    )
    assert (size["scenarios"], size["models"], size["seeds"]) == (3, 2, 2)


def test_flags_for_reading_are_refused_where_nothing_is_read(cli):
    assert "leave out --valuation" in cli.refusal("run --simulator lifecycle --valuation 5")


def test_data_in_place_of_a_study_file_is_sent_to_its_flag(cli):
    assert "--data" in cli.refusal("run ukmotor")


def test_the_coarse_warning_names_only_the_pair_that_it_concerns(cli):
    result = cli("run --workers 0 --theta 110:140:10,1000 --models mack,B,D --replicates 200")
    assert "too coarse" not in result.stderr
    assert "too coarse for the interval of D and mack;" in cli("crossover --macro all").stderr


def test_curves_print_in_the_order_of_their_parameters_values(cli):
    text = cli("run --workers 0 --theta 10,20 --set alpha=10,2 --replicates 2").stdout
    assert re.findall(r"alpha=(\d+)", text) == ["2", "2", "10", "10", "2", "10"]


@pytest.mark.thorough
def test_a_backtest_in_the_study_stays_out_of_a_sweeps_answer(cli):
    cli("backtest ukmotor --valuation 5")
    cli.compute("run --workers 0 --theta 100,150 --replicates 5 --models mack,B")
    assert "actual" not in cli("resume").stdout
    assert {row["simulator"] for row in cli.json("crossover --micro mack")} == {"split"}


def test_each_study_gets_its_own_default_pair(cli, small):
    cli.compute("run --workers 0 --theta 10 --replicates 2 --models mack,F --study other")
    pairs = [(row["study"], row["micro"], row["macro"]) for row in cli.json("crossover")]
    assert pairs == [("default", "D", "B"), ("other", "F", "mack")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alpha = 2", "give it under [set]"),
        ("[set]\nalpha = 2\nreplicates = 5", "move it above [set]"),
        ("replicates = 1.5", "should be a valid integer, not 1.5"),
    ],
)
def test_a_study_files_slips_are_named(cli, tmp_path, text, words):
    (tmp_path / "study.toml").write_text(text)
    assert words in cli.refusal("run study.toml")


def test_a_query_in_another_encoding_is_refused(cli):
    assert "not UTF-8" in cli("query", stdin=b"SELECT 'caf\xe9'", code=2).stderr
    assert "not UTF-8" in cli.refusal("query", "SELECT 'caf\udce9'")
