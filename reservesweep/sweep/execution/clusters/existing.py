"""A Dask cluster that somebody else started, and that is left as it was found."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from reservesweep.errors import InputError, ReserveSweepError
from reservesweep.notes import note
from reservesweep.settings.compute import ComputeSettings
from reservesweep.sweep.execution.clusters.pool import WorkerPool, dask_silenced

_CONNECT_SECONDS = 10.0
_PATIENCE = 60.0
_HANDSHAKE_RETRIES = 3


@contextmanager
def existing_pool(settings: ComputeSettings) -> Iterator[WorkerPool]:
    if settings.client is not None:
        yield _pool(settings.client)
        return
    seconds = settings.wait or _CONNECT_SECONDS
    address = settings.scheduler or _address_in(Path(settings.scheduler_file or ""), seconds)
    with dask_silenced():
        client = _connect(address, settings, seconds)
        try:
            yield _pool(client)
        finally:
            _close(client)


def _pool(client: Any) -> WorkerPool:
    advice = f"check that workers were started with `dask worker {client.scheduler.address}`"
    return WorkerPool(client, lambda: advice, _PATIENCE)


def check_client(client: object) -> None:
    from distributed import Client

    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise InputError("client must be an open, synchronous distributed.Client")


def _connect(address: str, settings: ComputeSettings, seconds: float) -> Any:
    from distributed import Security

    files = {
        "tls_ca_file": settings.tls_ca_file,
        "tls_client_cert": settings.tls_cert,
        "tls_client_key": settings.tls_key,
    }
    tls: dict[str, Any] = {name: str(file) for name, file in files.items() if file is not None}
    if tls and "://" not in address:
        address = f"tls://{address}"
    note(f"Connecting to {address}.")
    try:
        security = Security(require_encryption=True, **tls) if tls else None
        return _new_client(address, timeout=seconds, security=security, set_as_default=False)
    except Exception as error:
        cause = str(error.__cause__ or error).partition("\n")[0] or type(error).__name__
        raise ReserveSweepError(
            f"cannot reach a scheduler at {address} ({cause}); check that it is running, "
            "its address and port, any firewall, and that both sides agree on TLS"
        ) from None


def _new_client(address: str, **options: Any) -> Any:
    from distributed import Client

    class TidyClient(Client):
        """One left half-connected would hold up Python's exit, and then print a traceback."""

        def start(self, **kwargs: Any) -> None:
            try:
                super().start(**kwargs)
            except BaseException:
                _close(self)
                raise

    for _ in range(_HANDSHAKE_RETRIES):
        # Dask's handshake trips if the scheduler happens to broadcast something just then.
        with suppress(AssertionError):
            return TidyClient(address, **options)
    return TidyClient(address, **options)


def _close(client: Any) -> None:
    with suppress(TimeoutError, OSError):
        client.close(timeout=2)


def _address_in(path: Path, seconds: float) -> str:
    """Dask would wait for the file for ever, in silence."""
    deadline = time.monotonic() + seconds
    if not path.exists():
        note(f"Waiting for the scheduler file {path}.")
    while True:
        try:
            return str(json.loads(path.read_text(encoding="utf-8"))["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                raise ReserveSweepError(
                    f"{path} gives no scheduler's address; "
                    "check that `dask scheduler --scheduler-file` has written it"
                ) from None
            time.sleep(0.1)
