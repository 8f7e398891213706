"""Keeping the page up to date, for a small share of the machine."""

import math
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from dask.system import CPU_COUNT

from reservesweep.analysis.report import page_of
from reservesweep.analysis.report.live.progress import Progress, RunState
from reservesweep.analysis.report.page import PROGRESS_MARK, Page, Verdict, template
from reservesweep.errors import ReserveSweepError
from reservesweep.store.reader import reading, reading_a_copy
from reservesweep.store.spool import spool_folder

# Of all the cores, over time.
_SHARE_FOR_PROGRESS = 0.01
_SHARE_FOR_FIGURES = 0.025
_LEAST_REST_SECONDS = 1.0
_WATCHED_SECONDS = 30.0


@dataclass(frozen=True)
class Edition:
    """One drawing of the page, with the state of the store's files and the run before it."""

    html: str
    files: object = None
    run: RunState | None = None
    drawn_at: datetime | None = None
    name: str = field(default_factory=lambda: uuid.uuid4().hex)


class Allowance:
    """A share of the machine's CPU time: each piece of work is followed by a rest to match."""

    def __init__(self, share: float) -> None:
        self._cores = share * CPU_COUNT
        self._rested_at = -math.inf

    @property
    def is_rested(self) -> bool:
        return time.monotonic() >= self._rested_at

    @contextmanager
    def spending(self) -> Iterator[None]:
        before = _cpu_seconds()
        try:
            yield
        finally:
            rest = (_cpu_seconds() - before) / self._cores
            self._rested_at = time.monotonic() + max(rest, _LEAST_REST_SECONDS)


class Watcher:
    """One thread calls `update`, and any may call `html`. It works only while someone looks."""

    def __init__(self, database: Path, study: str | None) -> None:
        """Refuses a file that is no store. One that is not there yet is waited for."""
        if database.exists():
            with reading(database):
                pass
        self._database = database
        self._study = study
        self._progress = Progress()
        self._looking = Allowance(_SHARE_FOR_PROGRESS)
        self._drawing = Allowance(_SHARE_FOR_FIGURES)
        self._files: object = None
        self._is_still = False
        self._problem = ""
        self._asked_at = time.monotonic()
        waiting = [Verdict("", "The figures will appear here once there are results to draw.")]
        page = Page("Live report", database.name, "nothing drawn yet", waiting, [], [])
        self._edition = Edition(page.html(is_live=True))
        self._publish()

    def html(self, edition_shown: str) -> str:
        """The page, or just its progress for a browser that has the rest."""
        self._asked_at = time.monotonic()
        edition, progress = self._published
        if edition_shown == edition.name:
            return progress
        return edition.html.replace(PROGRESS_MARK, progress)

    def update(self) -> None:
        if time.monotonic() - self._asked_at > _WATCHED_SECONDS or not self._looking.is_rested:
            return
        try:
            with self._looking.spending():
                self._look()
            if self._is_time_to_draw():
                self._publish(is_drawing=True)
                with self._drawing.spending():
                    self._draw()
        except Exception as error:
            # A store can be caught in any state, and the next look may well succeed.
            is_ours = isinstance(error, ReserveSweepError)
            self._problem = f"Cannot read the results: {error if is_ours else repr(error)}"
        self._publish()

    def _look(self) -> None:
        run = self._progress.run
        files = _state_of_files(self._database)
        self._is_still = files == self._files
        if not self._is_still:
            run = None
            if self._database.exists():
                with reading(self._database, self._study) as reader:
                    run = RunState.latest(reader)
            self._files = files
            self._problem = ""
        self._progress.record(run, time.monotonic())

    def _is_time_to_draw(self) -> bool:
        run = self._progress.run
        shown = self._edition
        if run is None or not run.stored or (shown.files == self._files and shown.run == run):
            return False
        # Once a run has ended and no other follows it, there is nothing to slow down.
        is_over = run.ending is not None and self._is_still
        return self._drawing.is_rested or (is_over and run != shown.run and not self._problem)

    def _draw(self) -> None:
        with reading_a_copy(self._database, self._study) as reader:
            page = page_of(reader, self._study, self._database.name)
        html = page.html(is_live=True)
        self._edition = Edition(html, self._files, self._progress.run, datetime.now())
        self._problem = ""

    def _publish(self, *, is_drawing: bool = False) -> None:
        """In one assignment, so that no request gets one edition with another's progress."""
        progress = template("live/progress.html.jinja").render(
            run=self._progress.run,
            outlook=self._progress.outlook(),
            edition=self._edition,
            is_drawing=is_drawing,
            problem=self._problem,
        )
        self._published = (self._edition, progress)


def _state_of_files(database: Path) -> object:
    """It changes with whatever is written, and is known without opening the store."""
    state = []
    for path in database, spool_folder(database.resolve()):
        with suppress(OSError):
            status = path.stat()
            state.append((status.st_mtime_ns, status.st_size))
    return state


def _cpu_seconds() -> float:
    """With those of the process that copies the store."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system
