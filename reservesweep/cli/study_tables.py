"""A study's summary and crossovers, for people."""

from pathlib import Path

import pyarrow as pa

from reservesweep.cli.printing import Rows, present, print_blocks
from reservesweep.commands.output import sweeps
from reservesweep.commands.results import Answer
from reservesweep.settings.commands import StoreSettings
from reservesweep.store.reader import reading


def show_study(database: Path, study: str, form: str) -> None:
    present(sweeps.of_study(database, study, "people" if form == "table" else "programs"), form)


def show_search(settings: StoreSettings, answer: Answer, form: str) -> None:
    with reading(settings.db, settings.study_name) as reader:
        found = sweeps.of_search(reader, answer.table)
    present(found, form)


def print_crossovers(rows: Rows) -> None:
    print_blocks(sweeps.crossovers(pa.Table.from_pylist(rows)))


def print_leaderboard(rows: Rows) -> None:
    print_blocks(sweeps.leaderboard(pa.Table.from_pylist(rows)))
