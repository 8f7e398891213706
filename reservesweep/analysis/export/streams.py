"""One view as one file, a batch at a time. Each writer returns the number of rows."""

from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from reservesweep.analysis import plain


def write_parquet(batches: pa.RecordBatchReader, path: Path) -> int:
    rows = 0
    with pyarrow.parquet.ParquetWriter(path, batches.schema, compression="zstd") as writer:
        for batch in batches:
            writer.write_batch(batch)
            rows += batch.num_rows
    return rows


def write_csv(batches: pa.RecordBatchReader, path: Path) -> int:
    rows = 0
    schema = batches.schema
    with path.open("wb") as file, pyarrow.csv.CSVWriter(file, schema) as writer:
        for batch in batches:
            columns = list(map(_inert, schema, batch.columns))
            writer.write_batch(pa.RecordBatch.from_arrays(columns, schema=schema))
            rows += batch.num_rows
    return rows


def _inert(field: pa.Field, column: pa.Array) -> pa.Array:
    """`plain.inert`, asked once for each distinct text. A JSON object is never a formula."""
    if not pa.types.is_string(field.type) or field.name in plain.JSON_COLUMNS:
        return column
    coded = column.dictionary_encode()
    texts = [plain.inert(text) for text in coded.dictionary.to_pylist()]
    return pa.array(texts, field.type).take(coded.indices)
