"""Where a study's batches are computed."""

from pathlib import Path
from typing import Any

from reservesweep.errors import InputError
from reservesweep.options import File, Settings, flag_of, option

PLACES = ("client", "scheduler", "scheduler_file", "cluster")
TLS_FILES = ("tls_ca_file", "tls_cert", "tls_key")
_MOST_LOCAL_WORKERS = 1024
_MOST_QUEUED_WORKERS = 10_000
_WORKERS = "Local workers, or workers to ask of --cluster. 0 computes in this process."


class ComputeSettings(Settings):
    """With no `workers`, a local cluster has one for each core, and a queue is asked for one."""

    workers: int | None = option(None, _WORKERS, metavar="N", otherwise="one for each core")
    client: Any = option(None, "An open distributed.Client, which is left open.", is_flag=False)
    scheduler: str | None = option(None, "Use a running Dask scheduler.", metavar="ADDRESS")
    scheduler_file: File | None = option(None, "The same, from the file that it wrote.")
    tls_ca_file: File | None = option(None, "The scheduler's certificate authority.")
    tls_cert: File | None = option(None, "Your TLS certificate.")
    tls_key: File | None = option(None, "Your TLS key.")
    cluster: str | None = option(
        None, "Submit workers to a queue system.", metavar="slurm|pbs|...", example='"slurm"'
    )
    jobqueue: dict[str, Any] = option(
        {}, "The queued jobs' cores, memory and so on.", is_flag=False
    )
    dashboard: bool = option(False, "Serve Dask's dashboard, and print its link.")
    timeout: float | None = option(
        None, "Fail any estimate that takes more seconds than this.", metavar="SECONDS"
    )
    wait: float | None = option(
        None, "Give up after this many seconds with no worker.", metavar="SECONDS"
    )

    def __post_init__(self) -> None:
        places = list(self.flags(*PLACES))
        if len(places) > 1:
            raise InputError(f"choose one of {' and '.join(places)}")
        if self.scheduler is not None and not self.scheduler.strip():
            raise InputError("--scheduler needs an address, such as tcp://HOST:8786")
        if self.workers is not None and places and self.cluster is None:
            raise InputError(
                f"--workers starts workers, but with {places[0]} they are there already"
            )
        most = _MOST_QUEUED_WORKERS if places else _MOST_LOCAL_WORKERS
        if not 0 <= (self.workers or 0) <= most:
            raise InputError(f"--workers must be 0 to {most}, not {self.workers}")
        for flag, seconds in self.flags("timeout", "wait").items():
            if not 0 < seconds < 1e9:
                raise InputError(f"{flag} must be a positive number of seconds, not {seconds}")
        for flag, file in self.flags(*TLS_FILES).items():
            if not Path(file).is_file():
                raise InputError(f"{flag}: there is no file {file}")

    @property
    def runs_elsewhere(self) -> bool:
        return bool(self.flags(*PLACES))

    @property
    def queued_workers(self) -> int:
        return 1 if self.workers is None else self.workers

    def flags(self, *names: str) -> dict[str, Any]:
        """Those of these settings that were given, under their flags."""
        values = {flag_of(name): getattr(self, name) for name in names}
        return {flag: value for flag, value in values.items() if value is not None}


class LightComputeSettings(ComputeSettings):
    """For work that is usually over before a local cluster would have started."""

    workers: int | None = option(None, _WORKERS, metavar="N", otherwise="0, or 1 of a queue")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.workers is None and not self.runs_elsewhere:
            object.__setattr__(self, "workers", 0)
