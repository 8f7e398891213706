"""From any source to named datasets, with an account of what was understood."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sized
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from reservesweep.errors import InputError
from reservesweep.inputs import in_memory, replayed, summary
from reservesweep.inputs.builtin import BUILT_IN, built_in
from reservesweep.inputs.decisions import Basis, Choices, Decision, QuestionError, merged
from reservesweep.inputs.dirty import DirtyRows
from reservesweep.inputs.loading import load, refuse
from reservesweep.inputs.measures.arrays import with_arrays
from reservesweep.inputs.measures.files import read_measure
from reservesweep.inputs.notes import Key, NoDataYetError, Notes
from reservesweep.inputs.options import GRAIN_MONTHS, ReadOptions
from reservesweep.inputs.triangles.build import Triangles, value_triangles
from reservesweep.inputs.triangles.runoff import MeasureTriangle
from reservesweep.inputs.triangles.valuation import Valued
from reservesweep.inputs.wide.entries import WideTriangle
from reservesweep.notes import counted
from reservesweep.reserving.data import Payments, Triangle
from reservesweep.reserving.dataset import Dataset

if TYPE_CHECKING:
    from reservesweep.inputs.long.records import Records
    from reservesweep.inputs.long.table import LongTable

_NO_OPTIONS = ReadOptions()
_MOST_QUESTIONS = 3
_MOST_ANSWERS = 6
_MOST_DIRTY = 0.1
_FOR_FILES = ("sheet", "range", "encoding", "columns", "claims", "table", "sql")


@dataclass(frozen=True)
class ReadResult:
    """`rejected` gives the reason for each --by key that could not be read, by dataset name.

    The first of the `notes` is a summary, which begins with the name of the source. `warnings`
    qualify any result, and each stands alone. They include the `decisions` that were guessed.
    """

    datasets: list[Dataset]
    rejected: dict[str, str]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    dirty: list[DirtyRows] = field(default_factory=list)
    left_out: dict[str, float] = field(default_factory=dict)
    """With what the datasets have paid, this adds up to the source's amounts."""
    other_headers: list[str] = field(default_factory=list)


def read(source: object, options: ReadOptions = _NO_OPTIONS) -> ReadResult:
    """Read a built-in name, paths, `-` for standard input, or a table or triangle in memory.

    A string that is a built-in name always means that dataset; a `Path` always means a file.
    """
    if options.given or not replayed.is_replayed(source):
        return _Loaded.of(source, options).read(options)
    datasets, warnings = replayed.read(str(source))
    dataset = datasets[0]
    several = f"{len(datasets):,} datasets, the first with " * (len(datasets) > 1)
    notes = [f"{source}: tidy data, {several}{_outline(dataset.data)}"]
    if dataset.data.layout.tail_lags is not None:
        notes.append("as in its study, a tail covers the lags that the outcome did")
    elif not dataset.allows_tail:
        notes.append("as in its study, the reserves leave out any tail")
    if dataset.data.layout.predicts_in_part:
        notes.append("as in its study, only the cells with a known outcome are predicted")
    return ReadResult(datasets, {}, notes, warnings)


def read_each(
    source: object, options: ReadOptions, valuations: Iterable[str | int]
) -> Iterator[ReadResult]:
    """As `read`, at each valuation in turn, loading the source only once.

    A valuation at which there is no data yet gives no datasets, and `rejected` says why.
    """
    loaded = _Loaded.of(source, options)
    for valuation in valuations:
        try:
            yield loaded.read(replace(options, valuation=str(valuation)))
        except NoDataYetError as error:
            notes = [f"{loaded.name}: no data by {valuation}"]
            yield ReadResult([], {loaded.name: str(error)}, notes)


def _decide_periods(valued: Mapping[Key, Valued], options: ReadOptions, notes: Notes) -> None:
    first = next(iter(valued.values()))
    choice = first.timeline.describe(first.data.layout.shape)
    if options.grain is not None:
        notes.decide("periods", choice, Basis.NAMED, "--grain names them", grain=options.grain)
        return
    lines = [dataset.timeline for dataset in valued.values()]
    lengths = {months for line in lines for months in (line.origin_months, line.lag_months)}
    grains = [name for name, months in GRAIN_MONTHS.items() if lengths == {months}]
    pin = {"grain": grains[0]} if grains and first.timeline.unit is None else {}
    notes.decide("periods", choice, Basis.CONFIRMED, "every amount falls into one of them", **pin)


def _outline(data: Triangle | Payments) -> str:
    origins, lags = data.layout.shape
    return f"{counted(origins, 'origin')} by {counted(lags, 'lag')}; {summary.totals([data])}"


@dataclass(frozen=True)
class _Loaded:
    """A source's content, the measures of --with by role and key, and what loading them noted."""

    name: str
    content: LongTable | WideTriangle | Triangles | Triangle | Payments
    measures: Mapping[str, Mapping[Key, MeasureTriangle]]
    notes: Notes

    @classmethod
    def of(cls, source: object, options: ReadOptions) -> _Loaded:
        notes = Notes()
        content: LongTable | WideTriangle | Triangles | Triangle | Payments
        if isinstance(source, str) and source in BUILT_IN:
            name = source
            content = built_in(source)
            if Path(source).exists():
                notes.add(f"this is the built-in {source}; for the file, write ./{source}")
        elif isinstance(source, Triangle | Payments):
            name = type(source).__name__.lower()
            content = source
        else:
            name, content = load(source, options, notes)
        measures = {x: read_measure(x, y, options, notes) for x, y in options.with_.items()}
        return cls(name, content, measures, notes)

    def read(self, options: ReadOptions) -> ReadResult:
        try:
            return self._read(options)
        except QuestionError as error:
            # Without its traceback, which would keep the rows in memory during the trials.
            question = error.with_traceback(None)
        answers = [x for x in question.answers if self._works(options, x[0], _MOST_QUESTIONS)]
        raise QuestionError(question.cause, answers[:_MOST_ANSWERS], question.otherwise)

    def _works(self, options: ReadOptions, answer: Choices, questions: int) -> bool:
        """Whether an answer leads to a reading, at once or after some further `questions`."""
        options = replace(options, **merged([{"columns": options.columns}, answer]))
        try:
            reading = self._read(replace(options, bad_rows="drop"))
        except QuestionError as error:
            further = error.answers if questions else []
        except InputError:
            return False
        else:
            # A few dirty rows are another matter, but a wrong answer may make most of them dirty.
            dropped = sum(len(rows.key) for rows in reading.dirty if not rows.remedy)
            height = len(self.content) if isinstance(self.content, Sized) else 0
            return dropped <= 1 + _MOST_DIRTY * height
        return any(self._works(options, choices, questions - 1) for choices, _ in further)

    def _read(self, options: ReadOptions) -> ReadResult:
        name = self.name
        notes = deepcopy(self.notes)
        if isinstance(self.content, Triangle | Payments) and not options.given:
            line = f"{name}: {_outline(self.content)}"
            return ReadResult([Dataset(name, self.content)], {}, [line, *notes.lines()])
        place, form, valued = self._value(options, notes)
        valued = with_arrays(valued, self.measures, options, notes)

        rejected = {"/".join([name, *key]): reason for key, reason in notes.rejected.items()}
        if not valued:
            first, reason = next(iter(rejected.items()), (name, "it has no amounts"))
            error = NoDataYetError if notes.too_early else InputError
            raise error(f"no dataset could be read; {first}: {reason}")
        datasets = [
            Dataset(
                "/".join([name, *key]), x.data, x.future, key, x.timeline.valuation_label(options)
            )
            for key, x in valued.items()
        ]
        _decide_periods(valued, options, notes)
        lines = summary.summarise(place, form, valued, options, notes)
        others = [header for header in notes.headers if header not in notes.columns_with_roles]
        account = [*notes.decisions.values()], notes.dirty, notes.left_out, others
        return ReadResult(datasets, rejected, lines, notes.warnings(), *account)

    def _value(self, options: ReadOptions, notes: Notes) -> tuple[str, str, dict[Key, Valued]]:
        """The source's place, the name of its form, and its datasets."""
        content = self.content
        if isinstance(content, Payments):
            raise InputError("these payments are already read, so reading options do not apply")
        if isinstance(content, Triangle):
            refuse(options, self.name, *_FOR_FILES)
            content = in_memory.from_triangle(content, self.name, options)
        if isinstance(content, Triangles):
            refuse(options, content.place, "where", *["by"] * (() in content.entries))
        elif isinstance(content, WideTriangle):
            content = content.triangles(options, notes)
        else:
            from reservesweep.inputs.long.screening import read_table

            value_rows = partial(_value_rows, options)
            return content.place, *read_table(content, options, notes, value_rows)
        return content.place, content.form, value_triangles(content, options, notes)


def _value_rows(options: ReadOptions, records: Records) -> tuple[str, dict[Key, Valued]]:
    from reservesweep.inputs.forms import holds_cells
    from reservesweep.inputs.long.records import as_triangles
    from reservesweep.inputs.payments.build import value_payments

    if not holds_cells(records, options):
        return value_payments(records, options)
    triangles = as_triangles(records)
    return triangles.form, value_triangles(triangles, options, records.notes)
