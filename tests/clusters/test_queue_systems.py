"""Each queue system against mocks of its commands, which answer in the form of the real ones."""

import os

import pytest

from reservesweep import stalls
from reservesweep.sweep.execution.clusters import jobqueue
from reservesweep.sweep.execution.clusters.queue_systems import SYSTEMS

pytestmark = pytest.mark.thorough

# The commands that submit, ask and cancel; what the first prints; the arguments of the second.
COMMANDS = {
    "slurm": ("sbatch squeue scancel", "Submitted batch job 7", "*--jobs 7"),
    "pbs": ("qsub qstat qdel", "7.head", "-f 7"),
    "sge": ("qsub qstat qdel", 'Your job 7 ("reservesweep") has been submitted', "-j 7"),
    "lsf": ("bsub bjobs bkill", "Job <7> is submitted to queue <normal>.", "7"),
    "oar": ("oarsub oarstat oardel", "OAR_JOB_ID=7", "-s -j 7"),
    "moab": ("msub checkjob canceljob", "7", "7"),
    "htcondor": (
        "condor_submit condor_q condor_rm",
        "1 job(s) submitted to cluster 7.",
        "7.0 -af*",
    ),
}
BJOBS = "JOBID USER STAT QUEUE\n7     me   {} normal"
ANSWERS = {
    "slurm": ("PENDING,Priority", "PENDING,JobHeldAdmin", ""),
    "pbs": (
        "Job Id: 7.head\n    job_state = Q\n    Hold_Types = n",
        "Job Id: 7.head\n    job_state = H\n    comment = job held, too many failed attempts",
        "qstat: Unknown Job Id 7.head",
    ),
    "sge": (
        "job_number: 7\nscheduling info: queue instance dropped because it is full",
        "job_number: 7\nerror reason    1: can't chdir\nscheduling info: Job is in error state",
        "Following jobs do not exist:\n7",
    ),
    "lsf": tuple(map(BJOBS.format, ("PEND", "PSUSP", "EXIT"))),
    "oar": ("7: Waiting", "7: Hold", "7: Error"),
    "moab": ("job 7\nState: Idle", "job 7\nState: BatchHold", "job 7\nState: Removed"),
    "htcondor": ("1 undefined", "5 Cannot access initial working directory", "3 undefined"),
}


@pytest.fixture
def queue(cli, tmp_path, monkeypatch):
    """Its jobs never run. Returns the command line of a run that submits to it."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(jobqueue, "_ROUND_SECONDS", 0.05)

    def prepare(system, answer="", table="cores = 1", submit=None):
        names, receipt, arguments = COMMANDS[system]
        (tmp_path / "receipt").write_text(f"{receipt}\n")
        (tmp_path / "answer").write_text(f"{answer}\n")
        pattern = arguments.replace(" ", "\\ ")
        scripts = (
            submit or "echo >>submitted; cat receipt",
            f'case "$*" in {pattern}) cat answer;; *) echo "bad arguments";; esac',
            "echo >>cancelled",
        )
        for name, script in zip(names.split(), scripts, strict=True):
            (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / "bin" / name).chmod(0o755)
        table += '\ndisk = "1GB"' if system == "htcondor" else ""
        table += '\nmemory = "1GB"\nsecurity = false\nscheduler_options = {host = "127.0.0.1"}'
        (tmp_path / "study.toml").write_text(f'cluster = "{system}"\n[jobqueue]\n{table}')
        return "run study.toml --theta 10"

    return prepare


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_waiting_a_held_and_an_ended_job_are_told_apart(queue, system):
    for state, answer in zip(("waits", "held", "ended"), ANSWERS[system], strict=True):
        queue(system, answer)
        found, words = SYSTEMS[system].status("7.0" if system == "htcondor" else "7")
        assert found == state and (words or state == "ended")


@pytest.mark.filterwarnings("ignore:OAR Job memory")
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_held_job_is_cancelled_and_ends_the_run_with_its_reason(cli, queue, tmp_path, system):
    refusal = cli.refusal(queue(system, ANSWERS[system][1]), "--wait=60", code=1)
    assert "is held (" in refusal and ANSWERS[system][1].split()[-1] in refusal
    assert (tmp_path / "submitted").read_text() == (tmp_path / "cancelled").read_text() == "\n"


def test_a_run_that_waits_gives_the_queues_reason(cli, queue, monkeypatch):
    monkeypatch.setattr(stalls, "_FIRST_SECONDS", 0.2)
    monkeypatch.setattr(stalls, "_REPEAT_SECONDS", 0.2)
    lines = cli(queue("slurm", "PENDING,PartitionTimeLimit"), "--wait=2", code=1).stderr.split("\n")
    assert any(
        "No progress" in x and "job 7 waits (PENDING,PartitionTimeLimit)" in x for x in lines
    )


def test_lsf_gets_its_form_of_walltime_and_its_refusal_is_shown(cli, queue, tmp_path):
    bsub = "cat >script; echo 'Bad queue name. Job not submitted.' >&2; exit 255"
    line = queue("lsf", table='cores = 1\nwalltime = "01:59:30"', submit=bsub)
    assert "do not start: Bad queue name" in cli.refusal(line, code=1)
    assert "#BSUB -W 2:00\n" in (tmp_path / "script").read_text()


def test_sge_is_not_left_to_reserve_nothing_in_silence(cli, queue):
    warnings = cli(queue("sge", table="cores = 4"), "--dry-run").stderr
    assert "resource_spec" in warnings and '["-pe smp 4"]' in warnings
    table = 'cores = 4\nresource_spec = "h_vmem=1G"\njob_extra_directives = ["-pe mpi 4"]'
    assert "Warning" not in cli(queue("sge", table=table), "--dry-run").stderr
