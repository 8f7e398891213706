"""A portfolio as the table of transactions that the reader takes back. Lags count from 1."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from reservesweep.analysis import plain
from reservesweep.errors import InputError
from reservesweep.notes import counted, note
from reservesweep.reserving.arrays import given
from reservesweep.reserving.data import OPEN, Payments
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE
from reservesweep.store.files import output_file


def save(table: pa.Table, path: str) -> None:
    if Path(path).suffix.lower() in (".json", ".parquet", ".xlsx"):
        raise InputError(f"{path} would hold CSV; give a name that ends in .csv")
    with (
        output_file(Path(path)) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        plain.write_csv(table.column_names, table.to_batches(10_000), file)
    note(f"Wrote {counted(table.num_rows, 'row')} to {path}.")


def as_table(data: Payments) -> pa.Table:
    payments = {"development": data.lag + 1, "amount": data.amount, **data.covariates}
    if data.claims is None:
        return _with_origins(pa.table(payments), data, data.origin)

    parts = [pa.table({"claim": given(data.claim) + 1, **payments})]
    if CLAIM_CASE in data.arrays:
        parts.append(_case_reserves(data))
    if data.claims.reported is not None:
        # A claim that is reported, and no more, gets a row without an amount.
        listed = np.concatenate([part["claim"] for part in parts])
        parts.append(pa.table({"claim": np.setdiff1d(np.arange(len(data.claims)) + 1, listed)}))
    table = pa.concat_tables(parts, promote_options="default")
    claim = table["claim"].to_numpy() - 1
    for name, lags in ("reported", data.claims.reported), ("closed", data.claims.closed):
        if lags is not None:
            table = table.append_column(name, pa.array(lags[claim] + 1, mask=lags[claim] == OPEN))
    for name, values in data.arrays.items():
        if (header := name.removeprefix(CLAIM_COVARIATE)) != name:
            table = table.drop_columns([header] if header in data.covariates else [])
            table = table.append_column(header, [values[claim]])
    return _with_origins(table, data, data.claims.origin[claim])


def _case_reserves(data: Payments) -> pa.Table:
    """A row for each period in which a claim's case reserve changes."""
    balances = data.arrays[CLAIM_CASE]
    claim, lag = np.nonzero(np.nan_to_num(np.diff(balances, axis=1, prepend=0.0)))
    return pa.table(
        {"claim": claim + 1, "development": lag + 1, "case reserve": balances[claim, lag]}
    )


def _with_origins(table: pa.Table, data: Payments, origin: np.ndarray) -> pa.Table:
    place = table.column_names.index("development")
    return table.add_column(place, "origin", [np.array(data.layout.origins)[origin]])
