"""Claims keep their identity, whatever the type of their ids."""

import hashlib
from datetime import date, datetime, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa

from reservesweep.inputs.sources import database as source
from tests.inputs.portfolio import HEADER, as_csv, ledger
from tests.inputs.support import only, refusal

AT = {"valuation": "2021"}
CLAIMS = 60
ROWS = [row._replace(claim=int(row.claim[1:])) for row in ledger(CLAIMS)]
NUMBERED = pd.DataFrame(ROWS, columns=HEADER.split(",")).rename(columns={"claim_id": "n"})
OTHER_COLUMNS = HEADER.removeprefix("claim_id,")
LABELS = ", ".join(f"'{n}a'" for n in range(CLAIMS))

# Each type, with the id of claim n. Neighbours differ as little as the type lets them.
POSTGRES = {
    "smallint": "n",
    "integer": "2147483647 - n",
    "bigint": "9223372036854775807 - n",
    "oid": "4294967295 - n",
    "numeric(20)": "9223372036854775790::numeric + n",
    "numeric(100)": "10::numeric ^ 90 + n",
    "numeric(30, 5)": "1e20 + n / 1e5",
    "numeric": "CASE WHEN n % 20 = 0 THEN n + 0.125 ELSE n END",
    "real": "16777000 + n",
    "double precision": "9007199254740000 + n",
    "money": "1e15 + n / 100.0",
    "text": "repeat('0', n % 3) || n / 3",
    "varchar(9)": "CASE WHEN n % 2 = 0 THEN 'é' ELSE 'É' END || n / 2",
    "char(9)": "n::text",
    "name": "'C' || n",
    "uuid": "lpad(to_hex(n * 4), 32, '0')",
    "bytea": "int4send(n::int * 4)",
    "bit(8)": "n::int",
    "varbit": "repeat('0', n::int + 1)",
    "date": "date '2000-01-01' + n::int",
    "time": "time '12:00' + n * interval '1 microsecond'",
    "timetz": "timetz '12:00+01' + n * interval '1 microsecond'",
    "timestamp": "timestamp '2000-01-01' + n * interval '1 microsecond'",
    "timestamptz": "timestamptz '2000-01-01' + n * interval '1 microsecond'",
    "interval": "n * interval '1 microsecond'",
    "inet": "'127.0.0.' || n",
    "cidr": "'127.0.0.' || n",
    "macaddr": "lpad(to_hex(n), 12, '0')",
    "macaddr8": "lpad(to_hex(n), 16, '0')",
    "pg_lsn": "'0/' || to_hex(n)",
    "label": "n || 'a'",
    "claim_number": "9223372036854775790::numeric + n",
    "pair": "ROW(n / 8, n % 8)",
    "int[]": "ARRAY[n / 8, n % 8]",
    "int4range": "int4range(0, n::int + 1)",
    "int4multirange": "int4multirange(int4range(0, n::int + 1))",
    "point": "point(n / 8, n % 8)",
    "json": "(9223372036854775790::numeric + n)::text",
    "jsonb": "jsonb_build_object('n', n)",
    "xml": "'<n>' || n || '</n>'",
}
POSTGRES_TYPES = (
    f"CREATE TYPE label AS ENUM ({LABELS})",
    "CREATE DOMAIN claim_number AS numeric(20)",
    "CREATE TYPE pair AS (office int, serial int)",
)
MARIADB = {
    "tinyint": "n",
    "smallint": "n",
    "mediumint": "n",
    "int(8) zerofill": "n",
    "bigint": "9223372036854775807 - n",
    "bigint unsigned": "9223372036854775790 + CAST(n AS UNSIGNED)",
    "decimal(65)": f"{10**64} + n",
    "decimal(30, 5)": "100000000000000000000 + n * 0.00001",
    "float": "999900 + n",
    "double": "9007199254740000 + n",
    "bit(64)": "n * 4",
    "char(9)": "n",
    "varchar(9)": "concat(IF(n % 2, 'é', 'É'), n DIV 2)",
    "text": "concat(repeat('0', n % 3), n DIV 3)",
    "binary(4)": "char(n)",
    "varbinary(9)": "concat(n DIV 2, IF(n % 2, ' ', ''))",
    "blob": "unhex(md5(n))",
    "uuid": "concat('123e4567-e89b-12d3-a456-', lpad(n, 12, '0'))",
    "inet4": "concat('127.0.0.', n)",
    "inet6": "concat('::ffff:127.0.0.', n)",
    "year": "1950 + n",
    "date": "'2000-01-01' + INTERVAL n DAY",
    "time(6)": "sec_to_time(n * 0.000001)",
    "datetime(6)": "'2000-01-01' + INTERVAL n MICROSECOND",
    "timestamp(6)": "'2000-01-01' + INTERVAL n MICROSECOND",
    f"enum({LABELS})": "concat(n, 'a')",
    "set('a', 'b', 'c', 'd', 'e', 'f')": "n + 1",
    "json": "json_object('n', n)",
    "point": "point(n DIV 8, n % 8)",
}
PYTHON = {
    "past int64": lambda n: 2**63 - 30 + n,
    "past uint64": lambda n: 2**70 + n,
    "below int64": lambda n: -(2**63) - n,
    "long decimal": lambda n: Decimal(10**90 + n),
    "numbers and text": lambda n: 2**60 + n if n % 9 else f"C{n}",
    "numbers and floats": lambda n: 2**60 + n if n else 0.5,
    "memoryview": lambda n: memoryview(hashlib.md5(bytes([n])).digest()),
    "bytes that look blank": lambda n: n.to_bytes(2),
    "bytes and text": lambda n: memoryview(bytes([255, n])) if n % 9 else n,
    "uuid": lambda n: UUID(int=n),
    "datetime": lambda n: datetime(2000, 1, 1) + timedelta(microseconds=n),
    "date": lambda n: date(2000, 1, 1) + timedelta(n),
}


@pytest.fixture(scope="module")
def from_csv(tmp_path_factory):
    path = tmp_path_factory.mktemp("ids") / "payments.csv"
    path.write_text(as_csv(ROWS), encoding="utf-8")
    return only(path, **AT)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    """So that the rows of one claim arrive in batches of different make-up."""
    monkeypatch.setattr(source, "_CELLS_AT_ONCE", 56)


def claims_of(dataset):
    """Each claim's payments, in an order that does not depend on the ids."""
    data = dataset.data
    paid = (data.amount[data.claim == claim] for claim in np.unique(data.claim))
    return len(data.claims.origin), sorted(sorted(amounts) for amounts in paid)


def with_ids(spell):
    frame = NUMBERED.drop(columns="n")
    frame.insert(0, "claim_id", pd.Series([spell(row.claim) for row in ROWS], dtype=object))
    return frame


def test_every_type_of_postgresql(postgres_by_each_driver, from_csv):
    server = postgres_by_each_driver
    NUMBERED.to_sql("numbered", server.engine, index=False, dtype={"n": sa.Integer})
    server.run(*POSTGRES_TYPES)
    for kind, value in POSTGRES.items():
        server.run(
            "DROP TABLE IF EXISTS t",
            f"CREATE TABLE t AS SELECT ({value})::{kind} claim_id, {OTHER_COLUMNS} FROM numbered",
        )
        assert claims_of(only(server.url, table="t", **AT)) == claims_of(from_csv), kind


def add_to_mariadb(server, kind, value):
    server.run(
        f"CREATE OR REPLACE TABLE t (claim_id {kind}) "
        f"SELECT {value} AS claim_id, {OTHER_COLUMNS} FROM numbered"
    )


def test_every_type_of_mariadb(mariadb, from_csv):
    NUMBERED.to_sql("numbered", mariadb.engine, index=False)
    for kind, value in MARIADB.items():
        add_to_mariadb(mariadb, kind, value)
        assert claims_of(only(mariadb.url, table="t", **AT)) == claims_of(from_csv), kind


def test_ids_that_mariadb_rounds_are_refused_with_a_cure(mariadb, from_csv):
    NUMBERED.to_sql("numbered", mariadb.engine, index=False)
    add_to_mariadb(mariadb, "float", "1234500 + n")
    cure = "CAST(claim_id AS DOUBLE) AS claim_id"
    assert cure in refusal(mariadb.url, table="t", **AT)
    assert (
        only(mariadb.url, sql=f"SELECT {cure}, {OTHER_COLUMNS} FROM t", **AT).digest
        == from_csv.digest
    )


def test_long_numbers_give_the_very_dataset_of_the_file_and_join_a_files_claims(
    database, from_csv, tmp_path
):
    first = 2**62 if database.is_sqlite else 2**63 - 30
    NUMBERED.to_sql("numbered", database.engine, index=False)
    ids = f"CAST({first} AS DECIMAL(20)) + n AS claim_id"
    assert (
        only(database.url, sql=f"SELECT {ids}, {OTHER_COLUMNS} FROM numbered", **AT).digest
        == from_csv.digest
    )
    claims = with_ids(lambda n: first + n).drop(columns=["payment_date", "amount"])
    claims.drop_duplicates().to_csv(tmp_path / "claims.csv", index=False)
    paid = f"SELECT {ids}, payment_date, amount FROM numbered"
    joined = only(database.url, sql=paid, claims=tmp_path / "claims.csv", **AT)
    assert claims_of(joined) == claims_of(from_csv)


@pytest.mark.parametrize("kind", PYTHON)
def test_every_type_in_a_dataframe(from_csv, kind):
    assert claims_of(only(with_ids(PYTHON[kind]), **AT)) == claims_of(from_csv)


def test_long_numbers_below_a_title_in_a_dataframe(from_csv):
    frame = with_ids(lambda n: 2**60 + n)
    titled = pd.DataFrame(
        [["Payments", *[""] * 7], list(frame.columns), *frame.to_numpy().tolist()]
    )
    assert only(titled, **AT).digest == from_csv.digest


@pytest.mark.parametrize(
    ("kind", "spell"),
    [
        (pa.uint64(), lambda n: 2**63 - 30 + n),
        (pa.decimal128(30), lambda n: Decimal(10**29 + n)),
        (pa.binary(2), lambda n: n.to_bytes(2)),
        (pa.binary(), lambda n: bytes([n * 4])),
        (pa.uuid(), lambda n: UUID(int=n * 4).bytes),
    ],
    ids=lambda x: str(x) if isinstance(x, pa.DataType) else "",
)
def test_every_type_in_a_parquet_file(from_csv, tmp_path, kind, spell):
    ids = pa.array([spell(row.claim) for row in ROWS], kind)
    table = pa.Table.from_pandas(NUMBERED).set_column(0, "claim_id", ids)
    pq.write_table(table, tmp_path / "payments.parquet")
    read = only(tmp_path / "payments.parquet", range=f"A1:H{len(ROWS) + 1}", **AT)
    assert claims_of(read) == claims_of(only(tmp_path / "payments.parquet", **AT))
    assert claims_of(read) == claims_of(from_csv)


def test_text_that_is_stored_as_bytes_is_still_text(from_csv):
    padded = with_ids(str).map(lambda value: f"{value}  ".encode())
    assert only(padded, **AT).digest == from_csv.digest
