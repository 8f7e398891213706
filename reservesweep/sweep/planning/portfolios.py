"""Reading the user's data, at one date or several, and saying what was understood."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from reservesweep import inputs
from reservesweep.errors import InputError
from reservesweep.notes import first_few, note, warn
from reservesweep.reserving.dataset import Dataset
from reservesweep.stalls import watching
from reservesweep.store import datasets as encoded

_MOST_NAMED = 5


class Rejection(NamedTuple):
    dataset: str
    valuation: str | None
    reason: str


@dataclass(frozen=True)
class Portfolios:
    """`warnings` gives the reader's warnings about each dataset, by its digest.

    `notes` are its account of what it understood.
    """

    datasets: list[Dataset] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)
    warnings: dict[str, Sequence[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_portfolios(
    source: object, options: inputs.ReadOptions, valuations: Sequence[str] = ()
) -> Portfolios:
    """With `valuations`, the data as it stood at each. A line is said once, however many dates."""
    with watching("still reading the data"):
        return _read(source, options, valuations)


def _read(source: object, options: inputs.ReadOptions, valuations: Sequence[str]) -> Portfolios:
    if files := _archived_files(source):
        return _read_archived(files, [*options.flags, *["--valuation"] * bool(valuations)])
    results: Iterable[inputs.ReadResult] = (
        inputs.read_each(source, options, valuations)
        if valuations
        else [inputs.read(source, options)]
    )
    portfolios, said = Portfolios(), set()
    dates: Sequence[str | None] = [*valuations] or [options.valuation]
    for result, asked in zip(results, dates, strict=True):
        summary, *details = result.notes
        note(summary)
        portfolios.notes.extend(result.notes)
        for say, lines in (note, [f"  {line}" for line in details]), (warn, result.warnings):
            for line in lines:
                if line not in said:
                    say(line)
                    said.add(line)
        valuation = result.datasets[0].valuation if result.datasets else asked
        portfolios.rejected.extend(Rejection(x, valuation, y) for x, y in result.rejected.items())
        for dataset in result.datasets:
            # Two dates within one period cut the data alike.
            if dataset.digest not in portfolios.warnings:
                portfolios.datasets.append(dataset)
                portfolios.warnings[dataset.digest] = result.warnings
    return portfolios


def _archived_files(source: object) -> list[Path]:
    """The datasets of an archive, if the source is one of them or a folder of nothing else."""
    if not isinstance(source, str | PathLike):
        return []
    with suppress(OSError, ValueError):
        path = Path(source)
        files = sorted(path.glob("[!.]*")) if path.is_dir() else [path]
        if all(file.suffix == encoded.ENDING and file.is_file() for file in files):
            return files
    return []


def _read_archived(files: Sequence[Path], flags: Sequence[str]) -> Portfolios:
    """To the last bit and with their futures, so that they give the scenarios that they gave."""
    for flag in flags:
        raise InputError(f"{files[0]} is already read, so {flag} does not apply")
    portfolios = Portfolios()
    for file in files:
        try:
            portfolios.datasets.append(encoded.decode(file.read_bytes()))
        except InputError:
            raise InputError(f"{file} is not a dataset from an archive, or is damaged") from None
    note(f"Archived data: {first_few(each.name for each in portfolios.datasets)}")
    return portfolios


def warn_of_skipped(skipped: Sequence[Rejection]) -> None:
    """Datasets with the same fault share a line."""
    by_reason: dict[str, list[str]] = {}
    for name, valuation, reason in skipped:
        by_reason.setdefault(reason, []).append(f"{name} at {valuation}" if valuation else name)
    for reason, names in by_reason.items():
        warn(f"skipping {first_few(names, _MOST_NAMED)}: {reason}")
