"""Databases' own ways to say open and closed, and conditions on their rows."""

import pytest
import sqlalchemy as sa

from tests.inputs.portfolio import as_csv, ledger
from tests.inputs.support import only, refusal

PAID = ["'a', '2020-02-10', '2020-05-06', 9", "'a', '2020-02-10', '2021-12-28', 5"]
PAID += ["'b', '2021-03-08', '2021-12-30', 7"]


def closes(database, column, values, source=None, **options):
    rows = ", ".join(f"({row}, {value})" for row, value in zip(PAID, values, strict=True))
    database.run(
        f"CREATE TABLE t (claim varchar(9), loss_date date, paid_date date, paid int, {column})",
        f"INSERT INTO t VALUES {rows}",
    )
    return only(source or database.url, table="t", **options).data.claims.closed.tolist()


@pytest.mark.parametrize(("column", "bits"), [("is_open", "101"), ("is_closed", "010")])
def test_a_bit_is_a_status(mariadb, column, bits):
    assert closes(mariadb, f"{column} BIT(1)", [f"b'{bit}'" for bit in bits]) == [1, -1]


@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz"])
def test_infinity_is_no_close_date(postgres_by_each_driver, kind):
    values = ["'2021-12-28'", "'-infinity'", "'infinity'"]
    assert closes(postgres_by_each_driver, f"close_date {kind}", values) == [1, -1]


def test_a_callers_connection_treats_infinity_as_it_did(postgres):
    with postgres.engine.connect() as connection:
        assert closes(postgres, "close_date date", ["'infinity'"] * 3, connection) == [-1, -1]
        with pytest.raises(sa.exc.DataError):
            connection.exec_driver_sql("SELECT close_date FROM t").all()


def test_zero_among_dates_that_are_integers_is_open(database):
    assert closes(database, "close_date integer", [20211228, 20211228, 0]) == [1, -1]


def test_where_compares_as_in_a_file_and_is_never_sql(book, tmp_path):
    file = tmp_path / "payments.csv"
    file.write_text(as_csv(ledger(60)), encoding="utf-8")
    where = ["sum(amount)<15000", "accident_date>=2019", "region!='; DROP TABLE payments; --"]
    chosen = {"where": where, "valuation": 2021}
    assert only(book.url, table="payments", **chosen).digest == only(file, **chosen).digest
    assert "cannot compare" in refusal(book.url, table="payments", where="amount<1 OR 1")
    assert book.tables() == ["payments"]
