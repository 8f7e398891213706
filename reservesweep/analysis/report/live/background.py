"""The live report in a process of its own, so that this one is free to run the study.

A thread would not do: one process cannot hold a DuckDB file for reading and for writing at once.
"""

import _thread
import atexit
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

from reservesweep.errors import InputError, ReserveSweepError
from reservesweep.passwords import environment_without_passwords

_CLOSING_SECONDS = 10


class LiveReport:
    """The page is served at `url` until `close`, the end of a `with`, or the end of Python."""

    url: str

    def __init__(self, database: Path, study: str | None, port: int) -> None:
        request = json.dumps([str(database.resolve()), study, port])
        path = os.pathsep.join(filter(None, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, request],
            env=environment_without_passwords() | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # So that interrupting a notebook's cell leaves it serving.
            start_new_session=True,
        )
        atexit.register(self.close)
        assert self._process.stdout
        reply = json.loads(self._process.stdout.readline() or "{}")
        if "url" not in reply:
            self.close()
            if "refusal" in reply:
                raise InputError(reply["refusal"])
            raise ReserveSweepError("the live report's process ended before it could serve")
        self.url = reply["url"]

    def wait(self) -> None:
        """Keep a script alive, and so the page served, until Ctrl-C."""
        with suppress(KeyboardInterrupt):
            self._process.wait()
        self.close()

    def close(self) -> None:
        atexit.unregister(self.close)
        with self._process:
            assert self._process.stdin
            self._process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_CLOSING_SECONDS)
            self._process.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<live report at {self.url}>"


def _serve_for_parent(database: str, study: str | None, port: int) -> None:
    from reservesweep.analysis.report.live import serve

    def reply(**fields: str) -> None:
        print(json.dumps(fields), flush=True)

    def end_with_parent() -> None:
        """Its end of the pipe closes however it ends."""
        os.read(sys.stdin.fileno(), 1)
        _thread.interrupt_main()

    def announce(url: str) -> None:
        threading.Thread(target=end_with_parent, daemon=True).start()
        reply(url=url)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        serve(Path(database), study, port, announce)
    except ReserveSweepError as error:
        reply(refusal=str(error))


if __name__ == "__main__":
    _serve_for_parent(*json.loads(sys.argv[1]))
