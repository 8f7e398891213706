"""The image and the compose file. `make test-image` builds the image and runs these."""

import csv
import os
import shlex
import subprocess

import pytest
import yaml

import reservesweep
from tests.support import EXAMPLES, ROOT, estimates

COMPOSE_FILE = ROOT / "docker" / "compose.yaml"
CONTAINER = os.environ.get("RESERVESWEEP_TEST_CONTAINER")
needs_image = pytest.mark.skipif(not CONTAINER, reason="run by `make test-image`")


def in_image(command, volumes=()):
    mounts = [f"--volume={source}:{target}" for source, target in volumes]
    # Otherwise buildah's own /etc/hosts covers ours in some runs.
    return ["buildah", "run", "--no-hosts", *mounts, CONTAINER, "--", *shlex.split(command)]


def output_of(command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def test_the_compose_file_publishes_no_port_and_gives_only_the_runner_a_disk():
    services = yaml.safe_load(COMPOSE_FILE.read_text())["services"]
    assert not any({"ports", "network_mode"} & service.keys() for service in services.values())
    assert [name for name, service in services.items() if "volumes" in service] == ["runner"]


@pytest.mark.slow
@needs_image
def test_the_image_runs_as_an_ordinary_user_who_can_write_only_the_data():
    script = "id -u; pwd; test -w /data && test ! -w /opt/reservesweep/bin && test ! -e /src"
    assert output_of(in_image(f"sh -c '{script}'")).split() == ["1000", "/data"]


@pytest.mark.slow
@needs_image
def test_the_compose_files_commands_give_the_rows_of_a_local_run(tmp_path, launch):
    services = yaml.safe_load(output_of(["docker-compose", "-f", COMPOSE_FILE, "config"]))
    commands = {name: service["command"] for name, service in services["services"].items()}
    hosts, data = tmp_path / "hosts", tmp_path / "data"
    hosts.write_text("127.0.0.1 localhost scheduler\n")
    data.mkdir()
    os.chown(data, 1000, 1000)
    network = [(hosts, "/etc/hosts")]
    for name in "scheduler", "worker", "worker":
        launch(in_image(commands[name], network))
    disks = [*network, (EXAMPLES, "/studies:ro"), (data, "/data")]

    output_of(in_image(commands["runner"], disks))

    output_of(in_image("reservesweep run /studies/ukmotor.toml --db local.duckdb", disks))
    rows = estimates(data / "results.duckdb")
    assert rows.num_rows == 50_000 and rows.equals(estimates(data / "local.duckdb"))


@pytest.mark.slow
@needs_image
def test_the_image_fits_claims_without_compiling():
    line = "reservesweep fit /studies/payments.csv --models claim-regression --format csv"
    command = in_image(line, [(EXAMPLES, "/studies:ro")])
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Compiling" not in done.stderr
    (total,) = (x for x in csv.DictReader(done.stdout.splitlines()) if x["origin"] == "total")
    here = reservesweep.fit(EXAMPLES / "payments.csv", models="claim-regression")
    assert float(total["reserve"]) == pytest.approx(here.reserve.iloc[-1], rel=1e-9)
