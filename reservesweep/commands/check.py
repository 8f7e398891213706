"""`check`: what the reader understood of the user's data. It fits nothing and stores nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from reservesweep import passwords
from reservesweep.analysis import plain
from reservesweep.analysis.answers import Rows
from reservesweep.commands.fit import refuse_to_replace_data
from reservesweep.commands.output import checks
from reservesweep.commands.output.answer import Answer
from reservesweep.errors import InputError
from reservesweep.inputs import ReadOptions, ReadResult, read, replayed
from reservesweep.inputs.decisions import flags_of, merged
from reservesweep.inputs.dirty import DirtyRows
from reservesweep.inputs.options import ROLES
from reservesweep.notes import counted, note
from reservesweep.options import flag_of
from reservesweep.plugins.loading import catalogue_for
from reservesweep.reserving import features
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.earlier import as_it_stood
from reservesweep.reserving.named_arrays import CASE, CLAIM_COVARIATE
from reservesweep.settings.commands import CheckSettings
from reservesweep.shell import command_line
from reservesweep.stalls import watching
from reservesweep.store.files import output_file, why_no_file

_DATES_OF_THIS_EXTRACT = ("valuation", "undated")
_OF_TOTALS = (
    "The amounts are running totals, so their sum counts a payment once for each total that holds "
    "it. A dirty row counts with its whole total, though a later total may keep what it paid."
)


def check(settings: CheckSettings) -> Answer:
    """The data is read as with --bad-rows drop, so that dirty rows hide nothing else."""
    if settings.output:
        _check_output(settings.output, settings)
    catalogue = catalogue_for(settings.plugin)
    with watching("still reading the data"):
        result = read(settings.data, replace(settings.reading, bad_rows="drop"))
    left_out = [rows for rows in result.dirty if not rows.remedy]
    if settings.output:
        _write(settings.output, result, left_out)
    rows = [
        *_decisions(result, settings.reading),
        *_triangles(result),
        *_reconciliation(result),
        *map(_dirty_kind, result.dirty),
        *(_row("note", None, text) for text in result.notes),
        *_models(result.datasets, catalogue),
        *_commands(result.datasets, catalogue),
        _pinned_command(settings, result, bool(left_out)),
    ]
    return checks.of_reading(rows, result.warnings)


def _row(
    section: str, name: str | None, value: str | None = None, reason: str | None = None, **more: Any
) -> dict[str, Any]:
    return {"section": section, "name": name, "value": value, "reason": reason, **more}


def _decisions(result: ReadResult, options: ReadOptions) -> Iterator[dict[str, Any]]:
    """A row for each choice, and then for each column that none of them took."""
    for decision in sorted(result.decisions, key=lambda x: [*ROLES, x.subject].index(x.subject)):
        section = "column" if decision.subject in ROLES else "decision"
        reason = f"{decision.basis.value}: {decision.reason}"
        yield _row(section, decision.subject, decision.choice, reason)
    for key in options.by:
        yield _row("column", "key", key, "named: --by says so")
    payments = [x.data for x in result.datasets if isinstance(x.data, Payments)]
    covariates = {name for data in payments for name in data.covariates}
    covariates |= {name.removeprefix(CLAIM_COVARIATE) for data in payments for name in data.arrays}
    for header in result.other_headers:
        if header in covariates:
            yield _row("column", "covariate", header, "it has no role, and describes the payments")
        else:
            yield _row("column", "not used", header, "it has no role, and is no covariate")


def _triangles(result: ReadResult) -> Iterator[dict[str, Any]]:
    for dataset in result.datasets:
        layout = dataset.data.layout
        paid = dataset.data.triangle.cumulative
        for origin, lag in np.argwhere(~np.isnan(paid)):
            cell = {"origin": layout.origins[origin], "lag": layout.lags[lag]}
            yield _row("triangle", dataset.name, amount=float(paid[origin, lag]), **cell)
    for name, reason in result.rejected.items():
        yield _row("unread", name, reason=reason)


def _reconciliation(result: ReadResult) -> Rows:
    paid = sum(float(dataset.data.triangle.latest.sum()) for dataset in result.datasets)
    parts = {"is in the triangle": paid, **result.left_out}
    if result.left_out:
        parts["in all"] = sum(parts.values())
    rows = [_row("money", name, amount=amount) for name, amount in parts.items()]
    if result.left_out and any(x.pin.get("cumulative") for x in result.decisions):
        rows[-1]["reason"] = _OF_TOTALS
    return rows


def _dirty_kind(rows: DirtyRows) -> dict[str, Any]:
    size = {"count": len(rows), "amount": rows.money, "rows": rows.first_rows}
    return _row("dirty", _fault(rows), rows.remedy or "left out", rows.advice or None, **size)


def _fault(rows: DirtyRows) -> str:
    return f'"{rows.column.name}" {rows.problem}'


def _models(datasets: Sequence[Dataset], catalogue: Catalogue) -> Rows:
    held = frozenset().union(*(features.features_of(dataset.data) for dataset in datasets))
    available = features.derivable(held)
    has_past_cases = any(features.has_past_cases(dataset.data) for dataset in datasets)
    rows = []
    for model in map(catalogue.family, catalogue.model_names):
        lacking = features.describe(model.needs - available)
        if not lacking and CASE in model.needs and not has_past_cases:
            lacking = "the case reserves of earlier periods"
        rows.append(_allowed("model", model.name, lacking and f"needs {lacking}"))
    return rows


def _commands(datasets: Sequence[Dataset], catalogue: Catalogue) -> Rows:
    """Of several datasets, a command needs one that it can work on."""

    def refusal(simulator: str) -> str:
        reason = ""
        for dataset in datasets:
            try:
                catalogue.simulator(simulator).check(dataset)
            except InputError as error:
                reason = reason or str(error)
            else:
                return ""
        return reason

    has_past = any(as_it_stood(dataset, 2) for dataset in datasets)
    refusals = {
        "fit": "",
        "backtest": "" if has_past else "there is too little history to cut",
        "a verdict from assess": refusal("twin"),
    }
    for simulator in map(catalogue.simulator, catalogue.simulator_names):
        if simulator.uses_data and simulator.name != "actual":
            refusals[f"run --simulator {simulator.name}"] = refusal(simulator.name)
    return [_allowed("command", name, reason) for name, reason in refusals.items()]


def _allowed(section: str, name: str, refusal: str) -> dict[str, Any]:
    return _row(section, name, "no" if refusal else "yes", refusal or None)


def _pinned_command(settings: CheckSettings, result: ReadResult, drops: bool) -> dict[str, Any]:
    """The user's own flags, and those that make each decision without evidence."""
    reading = settings.reading
    given = {name: getattr(reading, name) for name in reading.changed}
    choices = merged([given, *(decision.pin for decision in result.decisions)])
    if drops:
        choices["bad_rows"] = "drop"
    repeated = {
        "claims": [_as_typed(reading.claims, "FILE")] * (reading.claims is not None),
        "with_": [f"{role}={_as_typed(source, 'FILE')}" for role, source in reading.with_.items()],
        "where": reading.where,
    }
    apart = {*repeated, *_DATES_OF_THIS_EXTRACT}
    words = flags_of({name: value for name, value in choices.items() if name not in apart})
    words += [word for name, all in repeated.items() for x in all for word in (flag_of(name), x)]
    sources = settings.data if isinstance(settings.data, list | tuple) else [settings.data]
    data = dict.fromkeys(_as_typed(source, "DATA") for source in sources)
    return _row("pin", "command", command_line("fit", *data, *words))


def _as_typed(source: object, placeholder: str) -> str:
    return passwords.hidden(str(source)) if isinstance(source, str | PathLike) else placeholder


def _check_output(path: Path, settings: CheckSettings) -> None:
    if path.suffix.lower() not in (".parquet", ".csv"):
        raise InputError(f"check writes a table: end {path} in .parquet or .csv")
    for file in path, _left_out_beside(path):
        if problem := why_no_file(file):
            raise InputError(f"cannot write {file}: it {problem}")
        refuse_to_replace_data(file, settings.data, settings.reading)


def _left_out_beside(path: Path) -> Path:
    return path.with_name(f"{path.stem}-left-out.csv")


def _write(path: Path, result: ReadResult, left_out: Sequence[DirtyRows]) -> None:
    _save(replayed.as_described_table(result.datasets, result.warnings), path)
    beside = _left_out_beside(path)
    # A list from an earlier check would pass for this one's.
    if left_out or beside.exists():
        _save(_as_written(left_out), beside)


def _as_written(kinds: Sequence[DirtyRows]) -> pa.Table:
    """The rows as their file has them, after where each is and what is wrong with it."""
    parts = [pa.schema({"file": "string", "row": "int32", "fault": "string"}).empty_table()]
    for rows in kinds:
        table = rows.table
        files = pa.array(table.files).take(table.file)
        faults = pa.repeat(_fault(rows), len(table))
        cells = [column.distinct.take(column.codes) for column in table.columns]
        names = plain.distinct([*parts[0].column_names, *table.names])
        parts.append(pa.table([files, table.row, faults, *cells], names))
    whole = pa.concat_tables(parts, promote_options="permissive")
    return whole.sort_by([("file", "ascending"), ("row", "ascending")])


def _save(table: pa.Table, path: Path) -> None:
    with output_file(path) as scratch:
        if path.suffix.lower() == ".parquet":
            from pyarrow import parquet

            parquet.write_table(table.rename_columns(plain.distinct(table.column_names)), scratch)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                plain.write_csv(table.column_names, table.to_batches(10_000), file)
    note(f"Wrote {counted(table.num_rows, 'row')} to {path}.")
