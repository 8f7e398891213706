"""A block of a sheet to the entries of a triangle, whichever way round it lies."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import (
    Cell,
    decimal_mark,
    is_blank,
    is_dash,
    is_number,
    parse_number,
    quote,
    show,
)
from reservesweep.inputs.cells.periods import Periods, day_comes_first, parse_periods
from reservesweep.inputs.keys import find_header, group_rows
from reservesweep.inputs.notes import Key, Notes
from reservesweep.inputs.options import NO_COLUMN, Condition, ReadOptions
from reservesweep.inputs.sources.sheet import CellRows, Sheet
from reservesweep.inputs.timing.clock import Hints
from reservesweep.inputs.timing.timeline import check_shape
from reservesweep.inputs.triangles.build import Triangles
from reservesweep.inputs.triangles.runoff import Entries
from reservesweep.inputs.wide.blocks import SheetBlock
from reservesweep.inputs.wide.labels import first_uneven, header_runs, is_period, is_prior
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Bools, Floats, Ints

_UNITS = re.compile(r"thousand|million|millier|(?<![\d,.])000s?\b|\bk€")
_AFTER_THE_LAGS = re.compile("tot|sum|ult|tail|reserve|ibnr|latest")
_TOO_MANY = "there are more amounts than lags in the header"


class WideTriangle:
    """One block of a sheet. `cells` is the whole sheet, as a rectangle."""

    def __init__(self, sheet: Sheet, cells: CellRows, block: SheetBlock, is_percent: bool) -> None:
        self.unit = "%" if is_percent else ""
        self.sheet = sheet
        self.cells = cells
        self.block = block
        blank: list[Cell] = [""] * len(cells[0])
        self.header = blank if block.header is None else [""] * block.shift + cells[block.header]
        self.across = [self.header[column] for column in block.columns]
        self.side = [] if block.label is None else self._column(block.label)
        self.corner = "" if block.label is None else show(self.header[block.label])
        self.top = block.rows[0] if block.header is None else block.header

    @property
    def range(self) -> str:
        left = self.block.columns.start if self.block.label is None else self.block.label
        first = self.sheet.address(self.top, left)
        return f"{first}:{self.sheet.address(self.block.rows[-1], self.block.columns[-1])}"

    @property
    def titles(self) -> list[str]:
        """The text just above the block."""
        above = self.cells[max(self.top - 3, 0) : self.top]
        near = [row for row in above if not any(map(is_number, row))]
        words = [x for row in near for x in row[: self.block.columns.stop] if not is_period(x)]
        return [word for word in words if isinstance(word, str) and word]

    @property
    def captions(self) -> tuple[str, ...]:
        return tuple(filter(None, [*self.titles, self.corner, self.sheet.name, self.unit]))

    @property
    def is_of_ratios(self) -> bool:
        return any(headers.mentions("{ratio}|{factor}", x) for x in self.captions)

    def triangles(self, options: ReadOptions, notes: Notes) -> Triangles:
        block = self.block
        place = self.sheet.place
        if block.fault:
            raise self._error(*block.fault, fix="correct it, or select the triangle with --range")
        origins = 1 if options.by or options.where else len(block.rows)
        check_shape(origins, len(block.columns), place)
        self._check_header()
        body = [[self.cells[at][column] for column in block.columns] for at in block.rows]
        mark = options.decimal or decimal_mark(chain(*body), self.sheet.usual_mark, place)
        down, across, names = self._labels(mark, options)
        row, column = (index.ravel() for index in np.indices((len(body), len(block.columns))))
        groups = self._groups(options, notes)
        values = self._numbers(body, mark, groups, notes).ravel()
        dashes = np.array([cell != "" and is_dash(cell) for cell in chain(*body)])

        origin = down[row]
        when = across[column]
        form = "wide triangle"
        hints = Hints.of(self.corner, self._worded(self.across), options)
        exposure = self._exposure_column(options)
        beside = {}
        named = {}
        if self._is_transposed(origin, when, np.nan_to_num(values) != 0):
            exposure = None
            origin, when = when, origin
            form = "wide triangle with origins across"
            names = ()
            hints = Hints.of("", self.corner, options)
        file_row = np.array(block.rows)[row] + self.sheet.top + 1
        if exposure is not None:
            given = [parse_number(cell, mark) for cell in self._column(exposure)]
            beside["exposure"] = np.array(given, float)[row]
            named["exposure"] = self._names()[exposure]
            notes.add(f"columns: exposure={named['exposure']}")
        entries = Entries(origin, when, values, dashes, file_row, names, beside)
        of_row = np.arange(len(row)).reshape(len(body), -1)
        kept = {key: rows for key, rows in groups.items() if key not in notes.rejected}
        by_key = {key: entries[of_row[rows].ravel()] for key, rows in kept.items()}
        self._report(options, notes, exposure)
        said = set(map(headers.names_cumulative, self.captions)) - {None}
        cumulative = said.pop() if len(said) == 1 else None
        return Triangles(place, form, by_key, hints, cumulative, False, named, self.captions)

    def _column(self, at: int) -> list[Cell]:
        return [self.cells[row][at] for row in self.block.rows]

    def _error(
        self, row: int, problem: str, column: int | None = None, fix: str = ""
    ) -> InputError:
        where = f"row {self.sheet.top + row + 1}"
        if column is not None and self.header[column] != "":
            where += f", column {quote(self.header[column])}"
        elif column is not None:
            where = f"cell {self.sheet.address(row, column)}"
        return InputError(f"{self.sheet.place}, {where}: {problem}" + f"; {fix}" * bool(fix))

    def _check_header(self) -> None:
        """A slip in the header must not cut the triangle short."""
        block = self.block
        columns = self.block.columns
        if block.header is None:
            return
        wrong = None if (uneven := first_uneven(self.across)) is None else columns[uneven]
        if columns.stop < len(self.cells[0]):
            beside = self._column(columns.stop)
            oldest = beside[0]
            newest = beside[-1]
            named = _AFTER_THE_LAGS.search(headers.squash(show(self.header[columns.stop])))
            if is_number(oldest) and not is_number(newest) and not named:
                wrong = wrong or columns.stop
            for at, cell in zip(block.rows, beside, strict=True):
                if is_number(cell) and oldest == newest == self.header[columns.stop] == "":
                    raise self._error(at, _TOO_MANY)
        before = columns.start - 1
        last_row = self.cells[block.rows[-1]]
        begins_late = not header_runs(self.across[:2]) or is_blank(last_row[columns.start])
        if begins_late and before != block.label and before >= 0 and is_number(last_row[before]):
            wrong = before
        if wrong is not None and wrong >= columns.stop and self.header[wrong] == "":
            fix = "label every lag, and put quotation marks around numbers that hold the separator"
            raise self._error(block.rows[0], _TOO_MANY, fix=fix)
        if wrong is not None:
            problem = f"the header {quote(self.header[wrong])} does not continue the even steps"
            raise InputError(
                f"{self.sheet.place}, cell {self.sheet.address(block.header, wrong)}: {problem} of "
                "the others; correct it, or select the triangle with --range"
            )

    def _labels(self, mark: str, options: ReadOptions) -> tuple[Periods, Periods, tuple[str, ...]]:
        block = self.block
        dayfirst = day_comes_first([*self.side, *self.across], self.sheet.place, options.dayfirst)
        down = Periods.numbered(np.arange(len(block.rows)) + 1)
        across = Periods.numbered(np.arange(len(block.columns)) + 1)
        named = not any(map(is_period, self.side))
        if not named:
            down = Periods.of(parse_periods(self.side, mark, dayfirst, options.year_start))
        if block.header is not None:
            across = Periods.of(parse_periods(self.across, mark, dayfirst, options.year_start))
        if not down.present.all():
            at = int(down.present.argmin())
            raise self._error(
                block.rows[at], f"{quote(self.side[at])} is not a period", block.label
            )
        if not across.present.all():
            cell = self.across[int(across.present.argmin())]
            raise self._error(self.top, f"{quote(cell)} is not a period")
        return down, across, tuple(map(show, self.side)) if named and not options.by else ()

    def _groups(self, options: ReadOptions, notes: Notes) -> dict[Key, Ints]:
        names = list(map(show, self.header))
        by = [find_header(name, names, "--by", self.sheet.place) for name in options.by]
        columns = [(self._keys(at), np.arange(len(self.block.rows))) for at in by]
        if columns and not is_period(self.cells[self.block.rows[0]][self.block.label or 0]):
            raise InputError(f"{self.sheet.place}: --by needs a column of origin periods")
        keys, codes = group_rows(columns, len(self.block.rows), notes)
        if options.where:
            kept = self._wanted_rows(options, notes)
            notes.add(f"--where leaves out {counted(int((~kept).sum()), 'row')}")
            codes = np.where(kept, codes, -1)
        return {x: np.flatnonzero(codes == at) for at, x in enumerate(keys) if at in codes}

    def _wanted_rows(self, options: ReadOptions, notes: Notes) -> Bools:
        from reservesweep.inputs.sources.columns import columns_from_rows
        from reservesweep.inputs.where import RowFilter

        rows = zip(*map(self._keys, range(len(self.cells[0]))), strict=True)
        columns = columns_from_rows(self.header, rows)
        return RowFilter(columns, None, self.sheet.place, ".", options, notes).kept()

    def _keys(self, at: int) -> list[str]:
        """A key that is written once, or merged, holds for the rows below it."""
        texts = [""]
        for cell in self._column(at):
            texts.append(show(cell) or texts[-1])
        return texts[1:]

    def _names(self) -> list[str]:
        """The headers. Ratios need their premiums, so there a header may also stand higher up."""
        higher = 2 * self.is_of_ratios
        rows = [self.header, *reversed(self.cells[max(self.top - higher, 0) : self.top])]
        return [next(filter(None, map(show, cells)), "") for cells in zip(*rows, strict=False)]

    def _exposure_column(self, options: ReadOptions) -> int | None:
        names = self._names()
        told = options.columns.get("exposure")
        if told == NO_COLUMN:
            return None
        if told is not None:
            return find_header(told, names, "--columns", self.sheet.place)
        ranks = {at: headers.rank("exposure", name) for at, name in enumerate(names)}
        found = {rank: at for at, rank in ranks.items() if rank is not None}
        return found[min(found)] if found else None

    def _numbers(self, body: CellRows, mark: str, groups: dict[Key, Ints], notes: Notes) -> Floats:
        parsed = [[parse_number(cell, mark) for cell in row] for row in body]
        for key, rows in groups.items():
            for row in rows:
                if None in parsed[row]:
                    at = parsed[row].index(None)
                    problem = f"{quote(body[row][at])} is not a number"
                    error = self._error(self.block.rows[row], problem, self.block.columns[at])
                    notes.reject(key, str(error))
        return np.array(parsed, dtype=float)

    def _is_transposed(self, down: Periods, across: Periods, nonzero: np.ndarray) -> bool:
        dated_down = down.span[0] > 0
        dated_across = across.span[0] > 0
        if dated_down and dated_across:
            after = (down.value - across.value)[nonzero]
            return bool((after > 0).sum() > (after < 0).sum()) and down.span[0] <= across.span[0]
        if dated_down or dated_across:
            return bool(dated_across) and self.block.label is not None
        if self.block.label is None or self.block.header is None:
            return False
        ages_down = len(self.side) > 1 and np.gcd.reduce(down.value - down.value[0]) in (3, 6, 12)
        names_down = headers.suits("development", self.corner or self._worded(self.side))
        return ages_down or names_down or headers.suits("origin", self._worded(self.across))

    @staticmethod
    def _worded(labels: Sequence[Cell]) -> str:
        """The words of a label such as `DY1`, unless they could name either axis."""
        words = re.sub(r"[\d.,]+(e[+-]?\d+)?", "", show(labels[-1])).strip()
        return "" if headers.squash(words) in ("year", "annee") else words

    def _report(self, options: ReadOptions, notes: Notes, exposure: int | None) -> None:
        block = self.block
        used = {*self.block.rows, self.block.header}
        labels = {"lag": block.header, "origin": block.label}
        if sides := " or ".join(side for side, label in labels.items() if label is None):
            notes.add(f"no {sides} labels found: took the rows as origins, oldest first")
        skipped = [
            self.sheet.top + at + 1
            for at, row in enumerate(self.cells)
            if at not in used and any(cell != "" for cell in row)
        ]
        if skipped:
            notes.add(
                f"skipped {counted(len(skipped), 'row')} outside {self.range}: {first_few(skipped)}"
            )
        before = self.cells[self.top + 1 : block.rows[0]]
        if prior := [x for row in before for x in row[: block.columns.start] if is_prior(x)]:
            notes.warn(f"the row {quote(prior[0])} is not one origin, so it is not in the reserve")
        if options.scale == 1 and any(_UNITS.search(headers.fold(x)) for x in self.titles):
            notes.add("a title speaks of thousands or millions; only --scale changes the amounts")
        filters = (Condition.of(text).column for text in options.where)
        keys = {headers.squash(name) for name in (*options.by, *filters)}
        ignored = [
            quote(self.header[at] or re.sub(r"\d", "", self.sheet.address(0, at)))
            for at in range(len(self.cells[0]))
            if at not in (block.label, exposure)
            and at not in block.columns
            and headers.squash(show(self.header[at])) not in keys
            and any(map(is_number, self._column(at)))
        ]
        if ignored:
            notes.add(f"ignored {counted(len(ignored), 'column')}: {first_few(ignored)}")
