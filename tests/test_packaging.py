import shlex
import shutil
import subprocess
import sys
import tomllib
import zipfile
from itertools import chain

import pytest

from tests.support import EXAMPLES, ROOT


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info" not in name}
    files = (x for x in (ROOT / "reservesweep").rglob("*") if x.is_file() and x.suffix != ".pyc")
    assert packed == {path.relative_to(ROOT).as_posix() for path in files}


@pytest.mark.slow
def test_a_clean_install_runs_outside_the_checkout(tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)

    run(sys.executable, "-m", "venv", "env")
    run("env/bin/python", "-m", "pip", "install", "--only-binary", ":all:", f"git+{ROOT.as_uri()}")
    assert "drops below" in run("env/bin/reservesweep", "run", "--replicates", "50").stdout
    run("env/bin/python", "-m", "reservesweep", "report")
    assert (tmp_path / "report.html").exists()
    claims = run("env/bin/reservesweep", "fit", EXAMPLES / "payments.csv", "--models=claim-states")
    assert "claim-states" in claims.stdout and "failed" not in claims.stdout


@pytest.mark.slow
def test_the_lowest_versions_that_are_allowed_do_the_main_job(tmp_path):
    def run(program, *arguments):
        command = [program, *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
        return done.stdout

    def reservesweep(line):
        return run("env/bin/python", "-I", "-m", "reservesweep", *shlex.split(line))

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [project["optional-dependencies"][name] for name in ("boosting", "cluster")]
    floors = [each.replace(">=", "==") for each in chain(project["dependencies"], *extras)]
    assert all("==" in each for each in floors)
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    install = ["-m", "pip", "--python", "env", "install", "--no-compile", "--only-binary", ":all:"]
    run(sys.executable, *install, *floors, ROOT)
    shutil.copytree(EXAMPLES, tmp_path / "examples")

    assert "drops below" in reservesweep("run examples/ukmotor.toml --replicates 50 --workers 1")
    models = "--models mack,ppcf,claim-regression,claim-boosting --replicates 8"
    reservesweep(f"assess examples/payments.csv {models} --workers 0")
    assert reservesweep("query --format=csv 'FROM assessments'").count("\n") == 2
    assert "failed" not in reservesweep("fit examples/payments.csv")
    assert "failed" not in reservesweep("fit examples/loss_runs --models claim-states")
    sample = "--theta 20..400:log --set alpha=1..2 --sample 32 --precision 20% --study sample"
    assert "is the best over 32 worlds" in reservesweep(f"run {sample} --workers 0")
    for line in "report", "export -o all.xlsx", "studies merge results.duckdb --db copy.duckdb":
        reservesweep(line)
    reservesweep("studies rename assessment renamed --db copy.duckdb")
