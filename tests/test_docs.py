"""Every command, query and Python example in the docs runs, page by page, in a scratch folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from reservesweep.cli import main
from reservesweep.settings.study_file import merged
from tests.support import EXAMPLES, ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
QUICK_PAGES = ("README.md", "tutorial.md")
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(x, comments=True)[1:] for x in lines if x.startswith("reservesweep ")]


def exists(path, anchor):
    if not (anchor and path.exists()):
        return path.exists()
    prose = re.sub(r"^```.*?^```", "", path.read_text(), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


@pytest.mark.parametrize(
    "page",
    [x if x.name in QUICK_PAGES else pytest.param(x, marks=pytest.mark.slow) for x in PAGES],
    ids=lambda page: page.name,
)
def test_the_examples_run(cli, tmp_path, page):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    namespace = {}
    for language, block in blocks(page):
        if language == "sh":
            for arguments in commands(block):
                cli("", *arguments)
        elif language == "sql":
            assert cli.sql(block), f"no rows from {block}"
        elif language in ("python", "toml") and (name := re.match(r"# (\S+\.(py|toml))\n", block)):
            (tmp_path / name[1]).write_text(block)
        elif language == "python":
            exec(block, namespace)
        elif language == "toml":
            tomllib.loads(block)
        else:
            # Too long to run, or in need of a cluster: at least the flags must exist.
            for name, *arguments in commands(block):
                main.commands[name].make_context(name, arguments)


@pages
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    assert [x for x in links if not exists(page.parent / (x[0] or page.name), x[1])] == []


def test_the_pages_that_the_source_names_exist():
    folders = "reservesweep", "scripts", "examples", "benchmarks", "tests"
    files = [*PAGES, ROOT / "Makefile", *(x for name in folders for x in (ROOT / name).rglob("*"))]
    named = {
        (file.name, page, anchor)
        for file in files
        if file.suffix in ("", ".py", ".sql", ".toml", ".sh", ".md", ".ipynb") and file.is_file()
        for page, anchor in re.findall(r"\b(docs/[\w-]+\.md)#?([\w-]*)", file.read_text("latin-1"))
    }
    assert any(name.endswith(".py") and anchor for name, _, anchor in named)
    assert [x for x in named if not exists(ROOT / x[1], x[2])] == []


def test_every_command_and_flag_is_in_the_manual():
    manual = " ".join(page.read_text() for page in PAGES)
    for name, command in main.commands.items():
        assert f"reservesweep {name}" in manual
        for flag in (flag for each in command.params for flag in each.opts if flag[:2] == "--"):
            assert re.search(rf"{flag}\b", manual), flag


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_example_study_files_run(cli, tmp_path, path):
    if path.name == "layers.toml":
        pytest.skip("tests/commands/test_layers.py runs this one")
    if "cluster" in merged(path, {}):
        pytest.skip("`make test-slurm` runs this one")
    rows = cli.json("run --workers 0 --replicates 3 --db results.duckdb", path)
    assert rows and not any(row["failed"] for row in rows)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_own_study_goes_from_a_plugin_to_a_paper_and_a_verified_archive(tmp_path):
    folder = shutil.copytree(EXAMPLES / "own_study", tmp_path / "own_study")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "RESERVESWEEP_DB": "results.duckdb"}
    command = ["sh", "run.sh", "--workers", "0"]
    ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert re.search(r"Checked 800 of 2,048 rows, .*they agree to the last bit", ran.stdout)
    assert "case-runoff &" in re.sub(" +", " ", (folder / "leaderboard.tex").read_text())
    assert b"/Subtype /Image" not in (folder / "winner.pdf").read_bytes()
    assert "<use winner.pdf>" in (folder / "paper.log").read_text(errors="replace")
    assert (folder / "paper.pdf").read_bytes().startswith(b"%PDF")
