"""`export -o study.zip` and `verify`, as an author and a referee would use them."""

import io
import json
import os
import re
import runpy
import shutil
import stat
import sys
import tomllib
import zipfile
from pathlib import Path

import duckdb
import pytest

import reservesweep
from reservesweep.commands.archive import privacy
from tests.support import EXAMPLES, ROOT, Cli, estimates

RUN = "run --workers 0 --replicates 2"
PLUGIN = '''
"""Written in {folder}/notes."""
import os, warnings
import reservesweep
import archived_helper  # From {folder}/archived_helper.py

if "CANARY" in os.environ:
    open(os.environ["CANARY"], "w").close()


@reservesweep.model
def mine(data):
    warnings.warn(f"see {{__file__}}, or postgresql://ann:{{os.environ.get('WORD')}}@127.0.0.1/db")
    return archived_helper.SHARE * data.latest.sum()
'''


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """An archive in which every column has numbers."""
    folder = tmp_path_factory.mktemp("archive")
    db = folder / "results.duckdb"
    Cli()(f"{RUN} --simulator compound --theta 9 --models B,D,bootstrap:draws=100 --db", db)
    return reservesweep.export(folder / "study.zip", db=db)


@pytest.fixture
def authors_folder(cli, tmp_path, monkeypatch):
    folder = tmp_path / "Ann Other" / "client-acme"
    folder.mkdir(parents=True)
    (folder / "mine.py").write_text(PLUGIN.format(folder=folder))
    (folder / "archived_helper.py").write_text("SHARE = 0.4\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("WORD", "hunter2")
    yield folder
    sys.modules.pop("archived_helper", None)


def members_of(archive):
    with zipfile.ZipFile(archive) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def repacked(members):
    with zipfile.ZipFile("changed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return "changed.zip"


def changed(archive, statement, **versions):
    members = members_of(archive)
    Path("changed.duckdb").write_bytes(members["results.duckdb"])
    with duckdb.connect("changed.duckdb") as connection:
        connection.execute(statement)
    manifest = json.loads(members["manifest.json"])
    manifest["versions"] |= versions
    members["results.duckdb"] = Path("changed.duckdb").read_bytes()
    return repacked(members | {"manifest.json": json.dumps(manifest)})


def all_text(archive):
    """Its bytes, its members', and every cell of its store, which DuckDB may have compressed."""
    members = members_of(archive)
    Path("opened.duckdb").write_bytes(members["results.duckdb"])
    with duckdb.connect("opened.duckdb", read_only=True) as connection:
        tables = connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()
        cells = repr([connection.execute(f"FROM {name}").fetchall() for (name,) in tables])
    return b"".join([Path(archive).read_bytes(), *members.values()]).decode("latin-1") + cells


def rerun(cli, archive):
    zipfile.ZipFile(archive).extractall("unpacked")
    for study_file in Path("unpacked").glob("*.toml"):
        cli("run --workers 0 --format csv", study_file)
    return estimates("unpacked/rerun.duckdb")


@pytest.mark.thorough
def test_an_untouched_archive_agrees_to_the_last_bit(cli, original):
    said = cli("verify", original).stdout
    assert "Checked 6 of 6 rows: they agree to the last bit" in said and "Caveat" not in said
    files = {"README.md", "manifest.json", "requirements.txt", "study.toml", "results.duckdb"}
    assert members_of(original).keys() == files


@pytest.mark.slow
def test_a_sample_is_chosen_by_its_seed(cli, original):
    archive = changed(original, "UPDATE replicate_results SET reserve = 1 WHERE replicate = 1")
    outcomes = set()
    for seed in range(6):
        try:
            assert reservesweep.verify(archive, sample=1, seed=seed).checked.tolist() == [1, 1, 1]
            outcomes.add("agrees")
        except reservesweep.ReserveSweepError as error:
            outcomes.add(re.findall(r"replicate \d: reserve is 1", str(error))[0])
    assert outcomes == {"agrees", "replicate 1: reserve is 1"}


NUMBERS = "reserve msep process_var estimation_var dispersion outcome lower95 upper95 pit crps"
CHANGES = {name: f"{name} = nextafter({name}, 1e300)" for name in NUMBERS.split()} | {
    "n_payments": "n_payments = n_payments + 1",
    "failed": "failed = true",
    "far_from_chain_ladder": "far_from_chain_ladder = true",
    "details.psi": "details = map_concat(details, MAP {'psi': 0.5::DOUBLE})",
    "details.new": "details = map_concat(details, MAP {'new': 'NaN'::DOUBLE})",
    "msep is missing": "msep = NULL",
    "message": "message = 'fine'",
    "unplanned": "seed = 2",
    "twice": "replicate = 0",
    "rows unplanned": "scenario_id = scenario_id + 1",
    "s unplanned": "model_id = model_id + 1",
}


@pytest.mark.parametrize(
    "words",
    [x if x == "reserve" else pytest.param(x, marks=pytest.mark.slow) for x in CHANGES],
)
def test_any_change_to_a_row_fails(cli, original, words):
    statement = f"UPDATE replicate_results SET {CHANGES[words]} WHERE replicate = 1"
    assert words in cli("verify", changed(original, statement), code=1).stderr


def test_those_changes_cover_every_column(original):
    with duckdb.connect(original.with_name("results.duckdb"), read_only=True) as connection:
        columns = connection.table("replicate_results").columns
    assert {change.split()[0] for change in CHANGES.values()} == set(columns)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE study_scenarios SET theta = 10", "the theta of"),
        ("UPDATE study_scenarios SET expected_payments = 1", "the expected_payments of"),
        ("UPDATE study_scenarios SET curve_id = 1", "the curve_id of"),
        ("UPDATE study_models SET model_version = '7' WHERE model = 'B'", "no model B at 7"),
        ("UPDATE study_models SET plugin = 'a.py' WHERE model = 'B'", "lacks the code of model B"),
        ("UPDATE study_scenarios SET paid = 1", "the paid of"),
        ("UPDATE study_scenarios SET params = replace(params, '0.8', '0.7')", "the hash of"),
        ("UPDATE study_models SET model = 'A' WHERE model = 'B'", "the id of another"),
        ("CREATE OR REPLACE VIEW leaderboard AS SELECT 'mine' AS best", "differently: leaderboard"),
    ],
)
def test_a_change_around_the_rows_fails(cli, original, statement, words):
    assert words in cli("verify", changed(original, statement), code=1).stderr


@pytest.mark.slow
def test_other_versions_are_named_and_allow_for_the_last_digits(cli, original):
    nudge = "UPDATE replicate_results SET msep = msep * (1 + 3e-11), pit = NULL"
    archive = changed(original, nudge, numba="0.1")
    said = " ".join(cli("verify", archive).stdout.split())
    assert "they agree to 10 digits" in said and "numba is 0.1 there" in said
    assert "--digits 10 allows that" in cli("verify --digits 12", archive, code=1).stderr


@pytest.mark.slow
def test_missing_rows_and_crashes_are_told(cli, original):
    archive = changed(
        original,
        "DELETE FROM replicate_results WHERE replicate = 1;"
        "UPDATE replicate_results SET failed = true, reserve = NULL, "
        "message = 'it passed the timeout of 1 s' WHERE lower95 IS NOT NULL",
    )
    said = " ".join(cli("verify", archive).stdout.split())
    assert "lacks 3 of the planned" in said and "does not cover all of bootstrap" in said


@pytest.mark.thorough
def test_no_path_or_password_goes_along_and_code_needs_trust(cli, authors_folder, monkeypatch):
    data = shutil.copy(EXAMPLES / "triangle.csv", authors_folder)
    arguments = [*f"{RUN} --theta 5 --models B,mine".split(), f"--data={data}"]
    arguments += ["--plugin", str(authors_folder / "mine.py")]
    monkeypatch.setattr(sys, "argv", ["reservesweep", *arguments])
    cli("", *arguments)
    monkeypatch.setenv("CANARY", "ran")
    cli("export -o study.zip")

    text = all_text("study.zip")
    assert "--data=triangle.csv --plugin mine.py" in text
    for private in "Ann Other", "client-acme", str(Path.cwd().parent), "hunter2":
        assert private not in text
    assert {x.date_time[0] for x in zipfile.ZipFile("study.zip").infolist()} == {1980}

    shutil.rmtree(authors_folder)
    del sys.modules["archived_helper"]
    assert [x["verdict"] for x in cli.json("verify study.zip")] == ["agrees", "not checked"]
    assert not Path("ran").exists()
    assert [x["verdict"] for x in cli.json("verify study.zip --trust")] == ["agrees", "agrees"]
    assert Path("ran").exists() and "archived_helper" not in sys.modules

    edited = members_of("study.zip") | {"plugins/archived_helper.py": "SHARE = 0.5"}
    assert "not the code" in cli("verify --trust", repacked(edited), code=1).stderr


@pytest.mark.slow
def test_a_notebooks_function_goes_along_without_its_folder(cli, authors_folder):
    cell = authors_folder / "cell.py"
    cell.write_text(
        "import archived_helper\nRATIO = 2\n\n"
        "def halved(data):\n    return archived_helper.SHARE * data.latest.sum() / RATIO\n"
    )
    halved = runpy.run_path(str(cell))["halved"]
    reservesweep.run(models=halved, theta=5, replicates=2, workers=0)
    assert "pass plugin=[halved]" in cli.refusal("export -o study.zip")
    reservesweep.export("study.zip", plugin=[halved])
    assert "client-acme" not in all_text("study.zip")
    assert b"/ RATIO" in members_of("study.zip")["plugins/halved.txt"]
    assert rerun(cli, "study.zip") == estimates("results.duckdb")
    shutil.rmtree(authors_folder)
    del sys.modules["archived_helper"]
    assert "add --trust" in cli.refusal("verify study.zip")
    assert reservesweep.verify("study.zip", trust=True).digits.tolist() == [16]


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", ["FILE = '/srv/ann/claims.csv'", "PASSWORD = 'hunter2'", "FILE = Path('/srv', 'a')"]
)
def test_a_function_that_needs_a_private_value_is_refused(cli, line):
    name = line.split()[0]
    Path("cell.py").write_text(
        f"from pathlib import Path\n{line}\ndef f(data): return len(str({name}))"
    )
    function = runpy.run_path("cell.py")["f"]
    reservesweep.run(models=function, theta=5, replicates=2, workers=0)
    with pytest.raises(reservesweep.InputError, match="holds a path of this machine or a password"):
        reservesweep.export("study.zip", plugin=[function])
    assert {path.name for path in Path().iterdir()} == {"cell.py", "results.duckdb"}


@pytest.mark.slow
def test_an_installed_plugin_goes_along_with_its_packages_version(cli, tmp_path, monkeypatch):
    info = tmp_path / "site-packages/published-1.0.dist-info"
    info.mkdir(parents=True)
    source = "import reservesweep\n@reservesweep.model\ndef published(data): return 7\n"
    info.with_name("published_models.py").write_text(source)
    (info / "METADATA").write_text("Name: published\nVersion: 1.0\n")
    (info / "top_level.txt").write_text("published_models\n")
    (info / "entry_points.txt").write_text("[reservesweep.plugins]\nx = published_models\n")
    monkeypatch.syspath_prepend(info.parent)
    cli(f"{RUN} --theta 5 --models B,published")
    cli("export -o study.zip")
    members = members_of("study.zip")
    assert members["plugins/published_models.py"].decode() == source
    assert b"published==1.0" in members["requirements.txt"]
    assert [x["verdict"] for x in cli.json("verify study.zip --trust")] == ["agrees", "agrees"]
    shutil.rmtree(info)
    result = cli("verify study.zip --trust --format csv")
    assert "not checked" in result.stdout and "published is 1.0 there, and missing" in result.stderr


@pytest.mark.slow
def test_a_plugin_that_has_moved_or_changed_is_asked_for(cli):
    source = "import reservesweep\n@reservesweep.simulator\ndef w(data, rng, theta, file=''):\n"
    source += "    return {'origin': [0], 'lag': [0], 'amount': [1]}\n"
    Path("mine.py").write_text(source)
    cli(f"{RUN} --plugin mine.py --simulator w --theta 1")
    Path("old.py").write_text(source)
    Path("mine.py").write_text(source.replace("[1]", "[2]"))
    assert "has been edited; give it as it was" in cli.refusal("export -o study.zip")
    cli(f"{RUN} --plugin mine.py --simulator w --theta 1 --study second")
    cli("export -o study.zip --plugin old.py")
    assert rerun(cli, "study.zip") == estimates("results.duckdb")
    cli(f"{RUN} --plugin mine.py --simulator w --theta 1 --study third --set file=/srv/ann/a.csv")
    assert "study's params" in cli.refusal("export -o study.zip --study third")


@pytest.mark.parametrize(
    "code",
    [
        "rates = open('/srv/ann/rates.csv')",
        r"rates = open(r'C:\Users\ann\rates.csv')",
        "url = f'postgresql://ann:hunter2@127.0.0.1/{name}'",
        "connect(user='ann', password='hunter2')",
        "DB_PASSWORD = 'hunter2'",
    ],
)
def test_code_that_holds_a_private_value_is_refused(code):
    with pytest.raises(reservesweep.InputError, match=r"line 2 of mine\.py") as refusal:
        privacy.in_source(f"pass\n{code}\n", "mine.py")
    assert "hunter2" not in str(refusal.value)


def test_other_code_stays_as_it_is():
    source = (
        'x = a /b/ c  # paid/incurred, 1/2\nurl = f"db?password={word}"\nf = "data/rates.csv"\n'
    )
    assert privacy.in_source(source, "mine.py") == source


@pytest.mark.parametrize(
    ("text", "public"),
    [
        ("No such file: '/home/ann/My Files/a.csv'", "No such file: 'a.csv'"),
        ("cannot list /home/ann, or ~/work", "cannot list ..., or ..."),
        (r"in C:\\Users\\Ann Other\\a.py and \\files\ann\b.xlsx", "in a.py and b.xlsx"),
        ("../acme/claims.csv: the end is unclear", "claims.csv: the end is unclear"),
        ("sqlite:////home/ann/claims.db", "sqlite://..."),
        ("paid/incurred is 1/2 on 31/12/2020, and Σy²/Σy is 1.5/2.5", None),
    ],
)
def test_messages_lose_their_folders(text, public):
    assert privacy.in_message(text) == (public or text)


@pytest.mark.parametrize(
    ("command", "public"),
    [
        ("run --db '/home/ann/a b/r.duckdb' ../acme/runs", "run --db r.duckdb ..."),
        (r'fit "C:\Ann Other\a.csv" --with=case=D:\b.csv', "fit a.csv --with=case=b.csv"),
        (
            "fit 'mysql://ann:a b@127.0.0.1/db' --sql 'SELECT a/b'",
            "fit 'mysql://...' --sql 'SELECT a/b'",
        ),
        ("run --valuation 31/12/2020 --theta 20..2000:log", None),
    ],
)
def test_commands_lose_their_folders(command, public):
    assert privacy.in_command(command) == (public or command)


LIFECYCLE = "--simulator lifecycle --models mack"
STUDIES = {
    "a sample": [
        f"{RUN} {LIFECYCLE} --theta 9..30:log --sample 5 --seed 1,7 --set world=stable,shifting "
        "--set years=4..9 --set size_sd=1..3:log --set case_noise=0.1234567890123..0.5"
    ],
    "a sample that grew unevenly": [
        f"{RUN} --theta 5,6 --set rho=-0.5..0.5 --sample 3 --models mack --engine statsmodels",
        f"{RUN} --theta 5,6 --set rho=-0.5..0.5 --sample 6 --models B --engine statsmodels",
    ],
    "no product": [
        f"{RUN} --theta 5 --set alpha=2",
        f"{RUN} --theta 5 --set unit=10 --set rho=0.1",
        f"{RUN} --theta 6,7 --study 'Other \"one\"' --simulator compound",
    ],
    "a precision": [
        "run --workers 0 --simulator compound --theta 3,30 --precision 12% --replicates 300"
    ],
    "two engines": [f"{RUN} --theta 5 --models mack,B --engine statsmodels"],
    "backtests": [f"backtest {EXAMPLES}/lines.csv --by line --valuation 2018,2019"],
    "claims": [f"{RUN} --simulator resample --data {EXAMPLES}/payments.csv --valuation 2022"],
}


@pytest.mark.parametrize(
    "study", [x if x == "a sample" else pytest.param(x, marks=pytest.mark.slow) for x in STUDIES]
)
@pytest.mark.thorough
def test_the_study_files_give_the_same_rows(cli, study):
    for line in STUDIES[study]:
        cli(f"{line} --format csv")
    cli("export -o study.zip")
    assert rerun(cli, "study.zip") == estimates("results.duckdb")
    files = list(Path("unpacked").glob("*.toml"))
    assert len(files) == len(STUDIES[study]) - (study == "no product")
    for file in files:
        assert ("sample" in tomllib.loads(file.read_text())) == ("sample" in study)
    assert {row["digits"] for row in cli.json("verify study.zip --all")} == {16}


@pytest.mark.slow
def test_a_search_and_an_assessment_verify(cli):
    cli("find --workers 0 --precision 10% --study search")
    cli(f"{RUN} --theta 5 --study search")
    cli("assess ukmotor --workers 0 --models mack,additive")
    cli("export -o study.zip")
    assert {row["digits"] for row in cli.json("verify study.zip")} == {16}
    assert b"stopped at fewer replicates" in members_of("study.zip")["study-search.toml"]


@pytest.mark.slow
@pytest.mark.parametrize(("release", "study"), [(1, "paper"), (2, "triangle"), (2, "search")])
def test_a_released_store_verifies(cli, release, study):
    zipfile.ZipFile(ROOT / f"tests/store/fixtures/format-{release}.zip").extractall()
    cli("export -o study.zip --study", study)
    assert min(row["digits"] for row in cli.json("verify study.zip")) >= 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("CREATE MACRO contains(a, b) AS error('it ran')", "a macro of its own, contains"),
        ("DROP TABLE store_meta; CREATE VIEW store_meta AS SELECT error('it ran')", "a view of"),
        ("DROP TABLE spool_ledger; CREATE TABLE spool_ledger (a INT, b AS (a))", "a formula of"),
        ("DROP TABLE study_plans", "cannot be read"),
        ("DROP TABLE store_meta", "not a reservesweep"),
        ("UPDATE study_scenarios SET params = '['", "is damaged"),
        ("UPDATE stored_datasets SET content = 'x'", "dataset cannot be read"),
    ],
)
def test_a_store_with_code_or_nonsense_is_refused(cli, original, statement, words):
    assert words in cli.refusal("verify --trust", changed(original, statement))


@pytest.mark.parametrize(
    "name",
    ["../out.py", "plugins/../../out.py", "/out.py", "C:/out.py", r"plugins\..\out.py", "link"],
)
def test_a_path_that_leaves_the_folder_is_refused(cli, original, name):
    entry = zipfile.ZipInfo(name)
    entry.external_attr = (stat.S_IFLNK if name == "link" else stat.S_IFREG) << 16
    archive = repacked(members_of(original) | {entry: ".."})
    assert "could lead out of its folder" in cli.refusal("verify --trust", archive)


def test_a_damaged_archive_is_refused(cli, original):
    members = members_of(original)
    whole = original.read_bytes()
    middle = len(whole) // 2
    for content in b"", whole[:middle], whole[:middle] + b"damage" * 10 + whole[middle + 60 :]:
        Path("broken.zip").write_bytes(content)
        assert "broken.zip is damaged" in cli.refusal("verify broken.zip")
    lost = {"versions": {}, "format": 1, "plugins": {"1": {"kind": "file", "path": "../out.py"}}}
    for change, words in [
        ({"results.duckdb": os.urandom(9000)}, "cannot be opened"),
        ({"manifest.json": "[1"}, "cannot be read"),
        ({"manifest.json": '{"format": 2}'}, "upgrade"),
        ({"manifest.json": json.dumps(lost)}, "lacks the plugin"),
    ]:
        assert words in cli.refusal("verify", repacked(members | change))
    assert "not a reservesweep archive" in cli.refusal("verify", repacked({"a.txt": ""}))
    assert "there is no archive" in cli.refusal("verify nothing.zip")


def test_an_oversized_archive_is_refused_unread(cli, original):
    buffer = io.BytesIO(original.read_bytes())
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr("padding", "")
        archive.getinfo("padding").file_size = 2**40
    Path("large.zip").write_bytes(buffer.getvalue())
    assert "would unpack to 1,048,5" in cli.refusal("verify large.zip")
