"""The files that `replay` and `check` write: datasets as tables, which read back exactly.

Lags count from 1. What rows cannot say, such as which cells are observed and which to predict,
stands as JSON in the last column of each dataset's first row. So the reader has nothing to guess.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.builtin import BUILT_IN
from reservesweep.inputs.sources.sheet import check_height
from reservesweep.reserving import features, named_arrays
from reservesweep.reserving.arrays import Bools, Column, Floats, Ints, carried_forward, given
from reservesweep.reserving.data import OPEN, Claims, Layout, Payments, Triangle
from reservesweep.reserving.dataset import Dataset, Future
from reservesweep.reserving.features import CLOSED, REPORTED
from reservesweep.reserving.limits import MAX_PERIODS
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, CLAIM_OPEN, EXPOSURE

# Arrow is slow to import, and every file is asked whether it is one of these.
if TYPE_CHECKING:
    import pyarrow as pa

_DESCRIPTION = "reservesweep layout"
_KEY = "dataset key"
_PARQUET = b"PAR1"
_HEADERS = {CLAIM_CASE: "case reserve", CLAIM_OPEN: "status"}
_LONGEST_HEADER = 2**16
# The apostrophe that keeps a spreadsheet from running text as a formula.
_ESCAPE = re.compile(r"^'(?=\s*[=+\-@]|[\t\r])")


def as_table(data: Triangle | Payments) -> pa.Table:
    """The rows alone. Those of a triangle are its cells."""
    return _with_headers(_rows(data))


def as_described_table(datasets: Sequence[Dataset], warnings: Sequence[str] = ()) -> pa.Table:
    import pyarrow as pa

    parts = [_rows(dataset.data) for dataset in datasets]
    texts = {x.name for rows in parts for x in rows.schema if x.type == pa.string()}
    order = list(dict.fromkeys(name for rows in parts for name in rows.column_names))
    tables = []
    for dataset, rows in zip(datasets, parts, strict=True):
        kinds = {x.name: "text" if x.type == pa.string() else "number" for x in rows.schema}
        description = _description(dataset) | {"columns": {x: kinds.get(x) for x in order}}
        text = json.dumps(description | {"warnings": warnings})
        height = max(rows.num_rows, 1)
        columns = {x: rows[x] if x in kinds and len(rows) else pa.nulls(height) for x in order}
        columns |= {name: columns[name].cast(pa.string()) for name in texts}
        if dataset.key:
            columns[_KEY] = pa.repeat(json.dumps(dataset.key, ensure_ascii=False), height)
        columns[_DESCRIPTION] = pa.chunked_array([[text], pa.nulls(height - 1, pa.string())])
        tables.append(pa.table(columns))
    return _with_headers(_stacked(tables))


def is_replayed(source: object) -> bool:
    if isinstance(source, str | os.PathLike) and source not in BUILT_IN:
        with suppress(OSError, ValueError, RuntimeError):
            if (path := Path(source).expanduser()).is_file():
                with path.open("rb") as file:
                    header = file.readline(_LONGEST_HEADER)
                if header.startswith(_PARQUET):
                    from pyarrow import parquet

                    return bool(parquet.read_schema(path).names[-1:] == [_DESCRIPTION])
                return header.rstrip().endswith(f",{_DESCRIPTION}".encode())
    return False


def read(path: str) -> tuple[list[Dataset], list[str]]:
    """The datasets, and the warnings with which they were first read."""
    import pyarrow.compute as pc

    try:
        table = _table(Path(path).expanduser().read_bytes(), path)
        datasets = []
        for text in filter(None, table.columns[-1].unique().to_pylist()):
            description = json.loads(text)
            key = tuple(description.get("key", ()))
            label = json.dumps(key, ensure_ascii=False)
            rows = table.filter(pc.equal(table.columns[-2], label)) if key else table
            data = _data(description, _parsed(description, rows))
            parts = {x: np.array(y, float) for x, y in description.get("outcome", {}).items()}
            future = Future(**parts) if parts else None
            about = description.get("valuation"), bool(description["allows_tail"])
            datasets.append(Dataset("/".join([Path(path).stem, *key]), data, future, key, *about))
        if len({dataset.key for dataset in datasets}) < max(len(datasets), 1):
            raise ValueError("a dataset must have one description")
        return datasets, list(description.get("warnings", ()))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OSError):
        raise InputError(
            f"{path} was written by `replay` or `check`, but no longer fits its column "
            f'"{_DESCRIPTION}"; delete that column to have it read as any other table'
        ) from None


def _rows(data: Triangle | Payments) -> pa.Table:
    """With each further column under the name of its feature."""
    import pyarrow as pa

    layout = data.layout
    if isinstance(data, Triangle):
        rows = pa.table(_paid(layout.cell_origin, layout.cell_lag, data.totals))
    else:
        covariates = {features.covariate(name): x for name, x in data.covariates.items()}
        rows = pa.table(_paid(data.origin, data.lag, data.amount) | covariates)
        if data.claims is not None:
            rows = _with_claims(rows.add_column(0, "claim", [given(data.claim) + 1]), data)
    if EXPOSURE in data.arrays:
        without_rows = np.setdiff1d(np.arange(len(layout.origins)), rows["origin"])
        rows = _stacked([rows, pa.table({"origin": without_rows})])
        rows = rows.append_column(EXPOSURE, [data.arrays[EXPOSURE][rows["origin"].to_numpy()]])
    labels = pa.array(layout.origins, pa.string()).take(rows["origin"])
    return rows.set_column(rows.column_names.index("origin"), "origin", labels)


def _paid(origin: Ints, lag: Ints, amount: Floats) -> dict[str, Column]:
    return {"origin": origin, "development": lag + 1, "amount": amount}


def _with_claims(payments: pa.Table, data: Payments) -> pa.Table:
    """Adds a row for each change of a claim's state, and for each claim that has no other."""
    import pyarrow as pa

    claims = given(data.claims)
    parts = [payments, *(pa.table(each) for each in _changes(data))]
    listed = np.concatenate([_blank_claims(data) + 1, *(part["claim"] for part in parts)])
    unlisted = np.setdiff1d(np.arange(len(claims)) + 1, listed)
    rows = _stacked([*parts, pa.table({"claim": unlisted})])
    claim = rows["claim"].to_numpy() - 1
    rows = rows.set_column(1, "origin", [claims.origin[claim]])
    for name, lags in (REPORTED, claims.reported), (CLOSED, claims.closed):
        if lags is not None:
            rows = rows.append_column(name, pa.array(lags[claim] + 1, mask=lags[claim] == OPEN))
    rows = rows.drop_columns([features.covariate(name) for name in _traits_too(data)])
    for name, values in data.arrays.items():
        if name.startswith(CLAIM_COVARIATE):
            rows = rows.append_column(name, [values[claim]])
    return rows.select(sorted(rows.column_names, key=lambda name: name == CLAIM_OPEN))


def _blank_claims(data: Payments) -> Ints:
    """The claims of which nothing is known but their origin. They get no row."""
    claims = given(data.claims)
    has_dates = claims.reported is not None or claims.closed is not None
    if has_dates or named_arrays.of_claims(data.arrays, slice(0)):
        return np.zeros(0, np.int64)
    return np.setdiff1d(np.arange(len(claims)), given(data.claim))


def _changes(data: Payments) -> Iterator[dict[str, Column]]:
    """The rows that give a new case reserve, and those that give a new status."""
    ages = data.layout.ages[given(data.claims).origin]
    for name in filter(data.arrays.__contains__, _HEADERS):
        states = carried_forward(data.arrays[name].astype(float), 0.0)
        elapsed = np.arange(states.shape[1]) < ages[:, np.newaxis]
        claim, lag = np.nonzero(elapsed & (np.diff(states, axis=1, prepend=0.0) != 0))
        new = states[claim, lag]
        values = np.where(new, "open", "closed") if name == CLAIM_OPEN else new
        yield {"claim": claim + 1, "development": lag + 1, name: values}


def _traits_too(data: Payments) -> list[str]:
    """The payments' covariates that are also their claims', and so need only one column."""
    return [
        name
        for name, values in data.covariates.items()
        if (by_claim := data.arrays.get(CLAIM_COVARIATE + name)) is not None
        and np.array_equal(by_claim[given(data.claim)], values, values.dtype.kind == "f")
    ]


def _stacked(parts: list[pa.Table]) -> pa.Table:
    import pyarrow as pa

    return pa.concat_tables(parts, promote_options="permissive")


def _with_headers(rows: pa.Table) -> pa.Table:
    return rows.rename_columns(list(map(_header, rows.column_names)))


def _header(name: str) -> str:
    return _HEADERS.get(name) or name.partition(":")[2] or name


def _description(dataset: Dataset) -> dict[str, Any]:
    data = dataset.data
    future = {} if dataset.future is None else vars(dataset.future)
    layout = data.layout
    by_cell = named_arrays.aggregate(data.arrays)
    by_cell.pop(EXPOSURE, None)
    description: dict[str, Any] = {
        "origins": layout.origins,
        "lags": layout.lags,
        "periods_per_year": layout.periods_per_year,
        "observed": _as_digits(layout.observed),
        "future": _as_digits(layout.future),
        "by_cell": {name: _as_lists(values) for name, values in by_cell.items()},
        "is_triangle": isinstance(data, Triangle),
        "earned": layout.earned,
        "key": dataset.key,
        "valuation": dataset.valuation,
        "allows_tail": dataset.allows_tail,
        "outcome": {name: _as_lists(part) for name, part in future.items() if part is not None},
    }
    if not np.array_equal(layout.carried, Layout.of(layout.observed).carried, equal_nan=True):
        description["carried"] = _as_lists(layout.carried)
    if layout.tail_lags is not None:
        description["tail_lags"] = list(map(str, layout.tail_lags))
    if isinstance(data, Payments):
        description["look_ahead"] = sorted(data.hindsight)
        description["traits_too"] = _traits_too(data)
        if data.claims is not None:
            blank = _blank_claims(data)
            description["blank_claims"] = [(blank + 1).tolist(), data.claims.origin[blank].tolist()]
        if CLAIM_CASE in data.arrays:
            unknown = np.zeros(layout.shape, bool)
            np.logical_or.at(unknown, given(data.claims).origin, np.isnan(data.arrays[CLAIM_CASE]))
            description["unknown_cases"] = _as_digits(unknown)
    return description


def _as_digits(mask: Bools) -> list[str]:
    return ["".join(row) for row in np.where(mask, "1", "0")]


def _from_digits(rows: list[str]) -> Bools:
    return np.array([[digit == "1" for digit in row] for row in rows])


def _as_lists(table: Floats) -> Any:
    return np.where(np.isnan(table), np.array(None), table).tolist()


def _table(content: bytes, place: str) -> pa.Table:
    import pyarrow as pa
    from pyarrow import csv, parquet

    if content.startswith(_PARQUET):
        file = parquet.ParquetFile(pa.BufferReader(content))
        check_height(file.metadata.num_rows, place)
        return file.read()
    check_height(content.count(b"\n") - 1, place)
    # By place, since a covariate may be called anything.
    places = [f"f{at}" for at in range(content.count(b",", 0, content.index(b"\n")) + 1)]
    table = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(autogenerate_column_names=True, block_size=min(len(content), 2**30)),
        csv.ParseOptions(newlines_in_values=True),
        csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
    )
    return table[1:].rename_columns([_unescaped(cells[0].as_py()) for cells in table.columns])


def _parsed(description: dict[str, Any], table: pa.Table) -> dict[str, Column]:
    """The dataset's own columns: floats with NaN for a blank, or text."""
    columns = {}
    for at, (name, kind) in enumerate(description["columns"].items()):
        # Parquet numbers a header that stands twice.
        if not re.fullmatch(re.escape(_header(name)) + r"(_\d+)?", table.column_names[at]):
            raise ValueError(name)
        parse: Callable[[str], object] = _unescaped if kind == "text" else _number
        encoded = table.column(at).cast("string").fill_null("").combine_chunks().dictionary_encode()
        if kind:
            distinct = np.array(list(map(parse, encoded.dictionary.to_pylist())))
            columns[name] = distinct[encoded.indices.to_numpy()]
    return columns


def _unescaped(text: str) -> str:
    return _ESCAPE.sub("", text)


def _number(text: str) -> float:
    return float(text or "nan")


def _layout(description: dict[str, Any]) -> Layout:
    observed = _from_digits(description["observed"])
    carried = np.array(description["carried"], float) if "carried" in description else None
    layout = replace(
        Layout.of(observed, description["origins"], description["lags"], carried),
        future=_from_digits(description["future"]),
        periods_per_year=int(description["periods_per_year"]),
        earned=float(description.get("earned", 1)),
    )
    if "tail_lags" in description:
        tail_lags = np.array(description["tail_lags"], float).reshape(len(layout.origins))
        layout = replace(layout, tail_lags=tail_lags.clip(min=0))
    shapes = {layout.shape, observed.shape, layout.future.shape, layout.carried.shape}
    if len(shapes) > 1 or max(layout.shape) > MAX_PERIODS:
        raise ValueError(shapes)
    return layout


def _data(description: dict[str, Any], columns: dict[str, Column]) -> Triangle | Payments:
    layout = _layout(description)
    is_filled = columns["origin"] != ""
    columns = {name: values[is_filled] for name, values in columns.items()}
    places = {label: place for place, label in enumerate(layout.origins)}
    origin = np.array([places[label] for label in columns["origin"].tolist()], np.int64)
    lag = _lags(columns["development"], layout)
    paid = ~np.isnan(columns["amount"])
    arrays = {
        name: np.array(values, float).reshape(layout.shape)
        for name, values in description["by_cell"].items()
        if named_arrays.declared(name).axis == "cell"
    }
    if EXPOSURE in columns:
        arrays[EXPOSURE] = _one_each(columns[EXPOSURE], origin, len(layout.origins))
    names = features.covariate_names(frozenset(columns))
    covariates = {name: columns[features.covariate(name)][paid] for name in names}
    data = Payments(layout, origin[paid], lag[paid], columns["amount"][paid])
    if (data.lag == OPEN).any() or not layout.observed[data.origin, data.lag].all():
        raise ValueError("a payment lies outside the observed cells")
    if description["is_triangle"]:
        return replace(data.triangle, arrays=arrays)
    if "claim" in columns:
        claim, claims, by_claim = _claims(description, columns, layout, origin, lag)
        data = replace(data, claim=claim[paid], claims=claims)
        arrays |= by_claim
        covariates |= {x: columns[CLAIM_COVARIATE + x][paid] for x in description["traits_too"]}
    look_ahead = frozenset(description.get("look_ahead", names))
    return replace(data, covariates=covariates, arrays=arrays, hindsight=look_ahead)


def _claims(
    description: dict[str, Any], columns: dict[str, Column], layout: Layout, origin: Ints, lag: Ints
) -> tuple[Ints, Claims, dict[str, Column]]:
    """Each row's claim, the claims, and the named arrays by claim."""
    listed = ~np.isnan(columns["claim"])
    if not np.isnan(columns["amount"][~listed]).all():
        raise ValueError("a payment has no claim")
    blank_ids, blank_origins = np.array(description["blank_claims"], np.int64)
    ids, owner = np.unique(np.append(columns["claim"][listed], blank_ids), return_inverse=True)
    claim = np.searchsorted(ids, columns["claim"])

    def by_claim(values: Column) -> Column:
        return _one_each(values[listed], owner, len(ids))

    def states(values: Floats) -> Floats:
        told = ~np.isnan(values)
        table = np.full((len(ids), len(layout.lags)), np.nan)
        table[claim[told], lag[told]] = values[told]
        return carried_forward(table, 0.0)

    dates = {x: by_claim(_lags(columns[x], layout)) for x in (REPORTED, CLOSED) if x in columns}
    claims = Claims(_one_each(np.append(origin[listed], blank_origins), owner, len(ids)), **dates)
    arrays = {x: by_claim(values) for x, values in columns.items() if x.startswith(CLAIM_COVARIATE)}
    if CLAIM_CASE in columns:
        unknown = _from_digits(description["unknown_cases"])[claims.origin]
        arrays[CLAIM_CASE] = np.where(unknown, np.nan, states(columns[CLAIM_CASE]))
    if CLAIM_OPEN in columns:
        status = columns[CLAIM_OPEN]
        elapsed = np.arange(len(layout.lags)) < layout.ages[claims.origin, np.newaxis]
        is_open = states(np.where(status == "", np.nan, status == "open")) > 0
        arrays[CLAIM_OPEN] = is_open & elapsed
    return claim, claims, arrays


def _lags(numbers: Floats, layout: Layout) -> Ints:
    """From 0, with `OPEN` for a blank."""
    if ((numbers < 1) | (numbers > len(layout.lags))).any():
        raise ValueError("a lag lies outside the table")
    return np.where(np.isnan(numbers), OPEN, numbers - 1).astype(np.int64)


def _one_each(values: Column, owner: Ints, count: int) -> Column:
    """Of each origin or claim, from a column that repeats it in all their rows."""
    owners, first = np.unique(owner, return_index=True)
    each = values[first]
    if len(owners) < count or not np.array_equal(each[owner], values, values.dtype.kind == "f"):
        raise ValueError("the rows disagree")
    return each
