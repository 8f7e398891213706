"""The columns of a claim-level table that do not place a row, as covariates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import decimal_mark, is_blank, is_number, quote
from reservesweep.inputs.keys import merge_spellings
from reservesweep.inputs.long.codes import open_states
from reservesweep.inputs.long.records import Records
from reservesweep.inputs.notes import Notes
from reservesweep.inputs.payments.claims import Register
from reservesweep.inputs.payments.forms import Form
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.wide.labels import guess_period
from reservesweep.notes import first_few
from reservesweep.reserving import arrays
from reservesweep.reserving.named_arrays import CLAIM_COVARIATE

MAX_LEVELS = 1000
MAX_LEVEL_LENGTH = 40

CovariateValues = dict[str, arrays.Column]


@dataclass(frozen=True)
class Covariates:
    """`by_payment` follows the known payments. `traits` describe claims, paid or not.

    Those in `look_ahead` tell how a claim turned out, so no model may take them for its traits.
    """

    records: Records
    by_payment: CovariateValues
    traits: list[SourceColumn]
    look_ahead: frozenset[str]

    @classmethod
    def of(cls, form: Form, rows: arrays.Ints, has_states: bool) -> Covariates:
        """`rows` are those of the known payments. Later rows have no say, even in a type."""
        records = form.records
        columns = [x for x in form.covariate_columns() if not _tells_the_future(x, form)]
        by_payment, left_out = _read([column.take(rows) for column in columns], records)
        if left_out:
            records.notes.add(
                f"not covariates, being dates, ids, notes or repeats: {first_few(left_out)}"
            )
        plain = {x.name for x in records.without_role() if not _tells_the_outcome(x)}
        named = form.traits(plain, has_states)
        traits = [x for x in columns if x.name in named & by_payment.keys()]
        return cls(records, by_payment, traits, frozenset(by_payment.keys() - plain))

    def of_payments(self, places: arrays.Ints) -> CovariateValues:
        """Without a copy, where the places are all there are."""
        return {k: v if len(places) == len(v) else v[places] for k, v in self.by_payment.items()}

    def of_claims(self, row: arrays.Ints, lag: arrays.Ints, register: Register) -> CovariateValues:
        """The named arrays of the traits, as each claim's earliest row gives them."""
        if not self.traits:
            return {}
        first_rows = row[register.first_rows(lag)]
        values, _ = _read([column.take(first_rows) for column in self.traits], self.records)
        return {CLAIM_COVARIATE + name: by_claim for name, by_claim in values.items()}


def _tells_the_outcome(column: SourceColumn) -> bool:
    is_money = headers.is_money(column.name) and column.has_numbers
    return is_money or headers.suits("look_ahead", column.name)


def _tells_the_future(column: SourceColumn, form: Form) -> bool:
    """Whether a column holds a claim's money or status as they were when the file was made."""
    records = form.records
    role = next((x for x, names in records.headers.items() if column.name in names), "")
    is_state = role in ("status", "case", "incurred", "bulk")
    if column.name in records.table.claim_facts:
        return is_state or _tells_the_outcome(column)
    if not (is_state and form.histories.is_cut):
        return False
    return not form.is_dated(open_states(column) if role == "status" else records.values[role])


def _read(columns: list[SourceColumn], records: Records) -> tuple[CovariateValues, list[str]]:
    """The covariates, and the headers of the columns that cannot be one."""
    covariates: CovariateValues = {}
    left_out = []
    for column in columns:
        if not column.first_levels(1):
            continue
        values = _numeric(column, records)
        values = _categorical(column, records.notes) if values is None else values
        if values is None or column.name in covariates:
            left_out.append(quote(column.name))
        else:
            covariates[column.name] = values
    return covariates, left_out


def _numeric(column: SourceColumn, records: Records) -> arrays.Floats | None:
    if not all(is_number(cell) or is_blank(cell) for cell in column.first_levels(20)):
        return None
    evidence = column.mark_evidence()
    mark = decimal_mark(evidence, records.mark, records.place) if evidence else records.mark
    values, unreadable = column.numbers(mark)
    return None if unreadable.any() else values


def _categorical(column: SourceColumn, notes: Notes) -> arrays.Column | None:
    """NumPy pads every string to the longest, so ids and free text would fill the memory."""
    if len(column.distinct) > MAX_LEVELS or max(map(len, column.levels)) > MAX_LEVEL_LENGTH:
        return None
    if all(is_blank(level) or guess_period(level).day for level in column.levels):
        return None
    levels, codes = merge_spellings(column.levels, column.codes, notes)
    return np.array(levels)[codes]
