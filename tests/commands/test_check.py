"""`check` shows a reading, pins it, and writes data that reads back the same."""

import csv
import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reservesweep
from reservesweep.inputs import ReadOptions, read
from reservesweep.inputs.decisions import Basis
from reservesweep.reserving.features import features_of
from tests.inputs.histories import random_portfolio
from tests.inputs.writers import FORMS, Writer

ROOT = Path(__file__).parents[2]
LEDGERS = ROOT / "tests" / "inputs" / "ledgers"
DIRTY = (LEDGERS / "one_blank_claim_id.csv").read_text()
DIRTY += "=Z,2021-09-03,,2019-04-02,70\nY,2021-09-03,,,5\n"


@pytest.fixture
def dirty(cli):
    Path("book.csv").write_text(DIRTY)
    return "book.csv"


def written(form, folder, seed):
    rng = np.random.default_rng(seed)
    writer = Writer(random_portfolio(rng, future=1), folder, rng)
    source = getattr(writer, form)()
    return source, writer.options | writer.answers, writer.portfolio


def assert_reads_back(source, options, path):
    reservesweep.check(source, output=path, **options)
    first, second = read(source, ReadOptions(**options)), read(path)
    assert second.warnings == first.warnings
    for dataset, tidy in zip(first.datasets, second.datasets, strict=True):
        assert (tidy.digest, tidy.key, tidy.valuation) == (
            dataset.digest,
            dataset.key,
            dataset.valuation,
        )
        assert features_of(tidy.data) == features_of(dataset.data)
        assert tidy.data.layout.origins == dataset.data.layout.origins


def test_it_shows_every_part_of_a_file_with_dirty_rows_and_stores_nothing(cli, dirty):
    shown = " ".join(cli("check", dirty).stdout.split())
    for part in (
        "book.csv: transactions, 3 yearly origins",
        "amount paid (recognised and confirmed",
        "2020 100 150 165 2021 200 300 2022 300",
        "765.00 is in the triangle 75.00 is in dirty rows 840.00 in all",
        '1 row with 70: "payment date" comes before the origin (row 11). Left out.',
        '1 row with 80: "claim" is not a claim id (row 7). Kept',
        "Allowed: mack,",
        "incurred, paid-incurred (needs case reserves)",
        "Not allowed: a verdict from assess",
        "--bad-rows drop",
    ):
        assert part in shown
    assert [path.name for path in Path().iterdir()] == [dirty]


def test_every_format_holds_the_same_reading(cli, dirty):
    rows = json.loads(cli("check", dirty, "--format", "json").stdout)
    assert [row["amount"] for row in rows if row["section"] == "money"] == [765, 75, 840]
    assert [row["count"] for row in rows if row["section"] == "dirty"] == [1, 1, 1]
    as_csv = list(csv.DictReader(io.StringIO(cli("check", dirty, "--format", "csv").stdout)))
    frame = reservesweep.check(dirty)
    assert [x["section"] for x in rows] == [x["section"] for x in as_csv] == frame.section.tolist()
    assert "dirty rows are left out" in " ".join(frame.attrs["caveats"])
    for form in ("markdown", "latex"):
        document = cli("check", dirty, "--format", form).stdout
        assert all(part in document for part in ("Reconciliation", "840.00", "Dirty rows"))


def test_a_dirty_row_among_running_totals_is_said_to_count_with_its_whole_total(cli):
    rows = "A,2020,2020,50/A,2020,20x1,80/A,2020,2022,100/B,2021,2021,60/C,2022,2022,70"
    Path("totals.csv").write_text(f"claim,origin,paid year,paid to date/{rows}".replace("/", "\n"))
    said = " ".join(cli("check", "totals.csv").stdout.split())
    assert "230.00 is in the triangle 80.00 is in dirty rows 50.00 is no payment" in said
    assert "360.00 in all The amounts are running totals" in said
    assert "moved to its claim's next total, or lost if there is none" in said


def test_the_rows_that_were_left_out_stand_beside_the_tidy_data(cli, dirty):
    cli("check", dirty, "-o", "tidy.parquet")
    assert pd.read_parquet("tidy.parquet").amount.sum() == 765
    left_out = pd.read_csv("tidy-left-out.csv")
    assert left_out[["row", "claim", "paid"]].to_numpy().tolist() == [[11, "'=Z", 70], [12, "Y", 5]]
    assert reservesweep.fit("tidy.parquet", models="mack").reserve.item() == pytest.approx(225)
    cli("check", LEDGERS / "one_blank_claim_id.csv", "-o", "tidy.parquet")
    assert pd.read_csv("tidy-left-out.csv").empty


@pytest.mark.parametrize(
    ("output", "cause"), [("book.csv", "is the data"), ("a.xlsx", "end a.xlsx in")]
)
def test_an_output_that_will_not_do_is_refused(dirty, output, cause):
    with pytest.raises(reservesweep.InputError, match=cause):
        reservesweep.check(dirty, output=output)
    assert Path(dirty).read_text() == DIRTY


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(x, marks=pytest.mark.thorough) for x in (1, 2, 3))]
)
@pytest.mark.parametrize("form", FORMS)
def test_the_tidy_data_of_every_form_reads_back_the_same(tmp_path, form, seed):
    source, options, portfolio = written(form, tmp_path, seed)
    assert_reads_back(source, options, tmp_path / "tidy.parquet")
    valued = options | {"valuation": portfolio.end(portfolio.years - 1)}
    assert_reads_back(source, valued, tmp_path / "tidy.csv")


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("ukmotor", {}),
        (ROOT / "examples" / "lines.csv", {"by": "line", "valuation": 2019}),
        (ROOT / "examples" / "payments.csv", {"valuation": "2021-06-30"}),
        (LEDGERS / "outstanding_rows_in_the_ledger.csv", {}),
        (LEDGERS / "two_claimants_in_a_loss_run.csv", {}),
        (
            LEDGERS / "running_totals_by_claim_and_type.csv",
            {"by": "claim_type", "cumulative": True},
        ),
    ],
)
def test_keys_outcomes_and_warnings_read_back_too(tmp_path, source, options):
    for name in ("tidy.parquet", "tidy.csv"):
        assert_reads_back(source, options, tmp_path / name)


def assert_pinned(cli, source, options):
    """The printed command reads the same data, and has nothing left to guess."""
    rows = reservesweep.check(source, **options)
    _, _, *words = shlex.split(rows[rows.section == "pin"].value.item())
    again = json.loads(cli("check", *words, "--format", "json", "-o", "pinned.parquet").stdout)
    expected = read(source, ReadOptions(**options, bad_rows="drop")).datasets
    assert [x.digest for x in read("pinned.parquet").datasets] == [x.digest for x in expected]
    reasons = [row["reason"] for row in again if row["section"] in ("decision", "column")]
    assert reasons
    assert not any(reason.startswith(Basis.GUESSED.value) for reason in reasons)
    return words


@pytest.mark.parametrize("form", FORMS)
def test_the_printed_flags_pin_the_reading_of_every_form(cli, tmp_path, form):
    assert_pinned(cli, *written(form, tmp_path, 5)[:2])


def test_the_printed_flags_settle_a_guess_and_keep_the_users_own(cli):
    Path("a book.csv").write_text(DIRTY.replace(",paid\n", ",xq 7\n"))
    options = {"where": ["claim!=C2", "xq 7<1000"], "scale": 2}
    assert any(
        x.basis is Basis.GUESSED for x in read("a book.csv", ReadOptions(bad_rows="drop")).decisions
    )
    assert "xq 7<1000" in assert_pinned(cli, "a book.csv", options)


def test_bad_rows_is_a_flag_a_keyword_and_a_key_of_study_files(cli, dirty):
    with pytest.raises(reservesweep.InputError, match="2 rows with 75 in all"):
        reservesweep.fit(dirty, models="mack")
    assert reservesweep.fit(dirty, models="mack", bad_rows="drop").reserve.item() == pytest.approx(
        225
    )
    assert "75 is in dirty rows" in cli("fit book.csv --models mack --bad-rows drop").stderr
    Path("study.toml").write_text('data = "book.csv"\nbad_rows = "drop"\ntheta = 5\n')
    assert "75 is in dirty rows" in cli("run study.toml --dry-run").stderr
