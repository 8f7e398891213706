"""Files as their authors saved them, against pandas told exactly where to look."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from reservesweep.inputs import ReadOptions, read
from reservesweep.inputs.triangles.cumulative import looks_cumulative
from reservesweep.reserving.data import Triangle
from tests.inputs.support import SHARED, fit, only, refusal, reserve, said, same

DATA = SHARED / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the public data is not in ../shared")

CUMULATIVE = [
    *(f"triangles/{x}.csv" for x in ("GenIns", "MW2008", "MW2014", "Mortgage", "RAA", "UKMotor")),
    *(f"triangles/{x}.csv" for x in ("fretri1auto9605_damage_paid", "nortritpl8800_paidbydel")),
    *("triangles/qpaid.csv", "as_saved/rocky_mack1994.csv", "as_saved/rocky_paid.csv"),
]
SCHEDULE_P, PAID = DATA / "schedule_p/clrd_1988_1997_full.csv", {"amount": "CumulativePaid"}
LIQUIDATION = DATA / "as_saved/triangle_de_liquidation.xlsx"


@pytest.mark.parametrize("name", CUMULATIVE)
def test_cumulative_triangles_need_no_flag(name):
    same(only(DATA / name).data.cumulative, pd.read_csv(DATA / name, index_col=0))


@pytest.mark.parametrize(("name", "first"), [("M3IR5", 1), ("usmedclaim", 3)])
def test_incremental_triangles_need_no_flag(name, first):
    path = DATA / f"triangles/{name}.csv"
    same(only(path).data.increments, pd.read_csv(path).iloc[:, first:])


def test_long_files_equal_their_wide_twins():
    folder = DATA / "triangles"
    assert only(folder / "GenInsLong.csv").digest == only(folder / "GenIns.csv").digest
    paid = only(folder / "quarterly_long.csv")
    assert paid.observed_digest == only(folder / "qpaid.csv").digest


def test_ten_triangles_in_one_file_need_their_key():
    path = DATA / "as_saved/ChainLadder_TestData.csv"
    assert '--by "lob"' in refusal(path)
    datasets, frame = read(path, ReadOptions(by=("lob",))).datasets, pd.read_csv(path)
    assert len(datasets) == 10
    for dataset in datasets:
        rows = frame[frame.lob == dataset.key[0]]
        same(dataset.data.increments, rows.pivot(index="origin", columns="dev", values="value"))


@pytest.mark.parametrize("sheet", ["rpt", "paid"])
def test_footers_of_factors_are_left_out(sheet):
    path = DATA / "as_saved/dahms_reserve_triangles.xlsx"
    assert "--sheet" in refusal(path)
    same(
        only(path, sheet=sheet).data.cumulative,
        pd.read_excel(path, sheet, index_col=0, nrows=10, engine="openpyxl"),
    )


def test_one_triangle_saved_five_ways_is_the_same():
    path = DATA / "as_saved/Incendie.xlsx"
    expected = pd.read_excel(path, index_col=0, engine="openpyxl")
    same(only(path).data.increments, expected)
    assert 'B6:M17 ("Sinistres payés")' in refusal(LIQUIDATION, sheet="INCENDIE")
    for sheet, cells in [("INCENDIE", "B6:M17"), ("INCENDIE", "B22:M33"), ("Sheet3", "B1:M12")]:
        same(only(LIQUIDATION, sheet=sheet, range=cells).data.increments, expected)
    cumulated = only(LIQUIDATION, sheet="Sheet3", range="B14:M25").data
    same(cumulated.cumulative, expected.cumsum(axis=1))
    first, second = (only(LIQUIDATION, sheet="INGENEERING", range=x) for x in ("A4:M17", "B22:M33"))
    assert first.digest == second.digest


@pytest.mark.parametrize(
    ("amount", "as_given", "differenced"),
    [
        ("CumulativePaid", {True: 578, None: 43}, {False: 489, None: 131, True: 1}),
        ("CumulativeIncurred", {True: 167, None: 481, False: 3}, {False: 573, None: 78}),
    ],
)
def test_real_triangles_are_rarely_taken_for_the_other_kind(amount, as_given, differenced):
    """These counts are quoted in docs/inputs.md."""
    options = ReadOptions(columns={"amount": amount}, by=("LOB", "GroupCode"), valuation="1997")
    reading = read(SCHEDULE_P, options)
    assert not reading.warnings
    triangles = [dataset.data for dataset in reading.datasets]
    triangles = [x for x in triangles if np.count_nonzero(np.nan_to_num(x.cumulative)) >= 10]
    assert Counter(looks_cumulative([x.cumulative]) for x in triangles) == as_given
    assert Counter(looks_cumulative([x.increments]) for x in triangles) == differenced


def test_schedule_p_gives_779_squares_with_their_futures():
    reading = read(SCHEDULE_P, ReadOptions(columns=PAID, by=("LOB", "GroupCode"), valuation="1997"))
    assert '--by "LOB,GroupCode"' in refusal(SCHEDULE_P, columns=PAID)
    assert (len(reading.datasets), reading.rejected) == (779, {})
    assert len(reading.notes) < 8
    frame = pd.read_csv(SCHEDULE_P).sort_values(["AccidentYear", "Lag"])
    companies = dict(list(frame.groupby(["LOB", frame.GroupCode.astype(str)])))
    known = np.add.outer(range(10), range(10)) < 10
    for dataset in reading.datasets:
        names = ("CumulativePaid", "CumulativeIncurred", "IBNR", "NetEP")
        rows = companies[dataset.key]
        square, incurred, bulk, premium = (rows[x].to_numpy(float).reshape(10, 10) for x in names)
        same(dataset.data.array("case"), np.where(known, incurred - square - bulk, np.nan))
        same(dataset.data.array("bulk"), np.where(known, bulk, np.nan))
        same(dataset.data.array("exposure"), premium[:, 0])
        same(dataset.data.cumulative, np.where(known, square, np.nan))
        same(dataset.future.increments, np.where(known, np.nan, np.diff(square, prepend=0)))


def test_australian_settlements_give_the_known_reserve():
    path = DATA / "claims/ausautoBI8999.csv"
    data = only(path, origins="1994:1998", valuation="1998-12-31").data
    assert (len(data), data.amount.sum()) == (12_870, pytest.approx(303_269_375.06, abs=0.01))
    assert reserve(data) == pytest.approx(646_715_641.65, abs=0.01)
    assert np.sqrt(fit(data, "B").total.msep[0]) == pytest.approx(123_283_830.33, rel=1e-8)

    reading = read(path)
    assert "every claim in the file is closed" in reading.warnings[-1]
    whole = reading.datasets[0].data.layout
    years = 1989 + np.add.outer(range(10), range(10))
    assert (whole.observed == ((years >= 1994) & (years <= 1998))).all()


@pytest.mark.parametrize("name", ["splice_payment_1", "synthetic_test_transaction_dataset"])
def test_synthetic_files_give_years_or_quarters_with_open_claims(name):
    path = DATA / f"claims/{name}.csv"
    assert "--columns amount=" in refusal(path)
    flags = {"columns": {"amount": "payment_inflated"}, "valuation": "40"}
    dataset, frame = only(path, grain="year", **flags), pd.read_csv(path)
    origin, paid = (frame.occurrence_period - 1) // 4, (frame.payment_period - 1) // 4
    square = pd.crosstab(origin, paid - origin, frame.payment_inflated, aggfunc="sum").fillna(0)
    data, covered = dataset.data, ~np.isnan(dataset.future.increments)
    assert (covered == data.layout.future).all()
    same(
        np.where(covered, dataset.future.increments, data.triangle.increments), square.iloc[:, :10]
    )

    claims = frame.groupby("claim_no").last()
    claims = claims[claims.occurrence_time + claims.notidel <= 40]
    assert (data.claims.closed < 0).tolist() == (claims.payment_period > 40).tolist()
    assert not {"claim_size", "setldel"} & set(data.covariates)
    assert reserve(data, "open-claims") > 0
    assert len(only(path, **flags).data.layout.origins) == 40


@pytest.mark.parametrize("name", ["no_claim_effect", "small_counts", "split"])
def test_reference_payments_need_no_flag(name):
    path = SHARED / f"reference/payments_{name}.csv"
    data, frame = only(path).data, pd.read_csv(path)
    same(
        np.c_[data.origin + 1, data.lag + 1, data.amount, data.covariates["strong"]],
        frame.iloc[:, 1:],
    )
    assert data.claim.tolist() == pd.factorize(frame.claim, sort=True)[0].tolist()


def incurred_ultimate(data):
    incurred = Triangle.from_cumulative(data.triangle.cumulative + data.array("case"))
    return incurred.latest.sum() + reserve(incurred)


def test_a_folder_of_loss_runs_needs_no_flag():
    folder = DATA / "claims/loss_runs"
    data, notes = only(folder).data, said(folder)
    assert "paid 52,897,073.03, case reserves 10,857,058.16, incurred 63,754,131.19" in notes
    assert "2 claims with 0 paid went missing" in notes
    assert reserve(data) == pytest.approx(22_728_433.71, abs=0.01)
    assert incurred_ultimate(data) == pytest.approx(83_661_508.93, abs=0.01)

    runs = pd.concat(map(pd.read_csv, folder.iterdir()), ignore_index=True)
    listed = runs.occurrence_number.unique()
    order = runs.groupby("occurrence_number").loss_date.first().str[:7].sort_values(kind="stable")
    claim = pd.Series(range(len(listed)), order.index)[runs.occurrence_number]
    lag = runs.eval_date.str[:4].astype(int) - runs.loss_date.str[:4].astype(int)
    assert (data.array("claim_open")[claim, lag] == runs.status.isin(["O", "R"])).all()
    case = runs.total_incurred - runs.total_paid
    np.testing.assert_allclose(data.array("claim_case")[claim, lag], case, atol=1e-6)


def test_a_row_for_each_claim_gives_the_known_reserve_and_outcome():
    dataset = only(DATA / "claims/wide_by_claim.csv", valuation=2005)
    assert dataset.data.amount.sum() == 64_254_586
    assert reserve(dataset.data) == pytest.approx(7_582_426.80, abs=0.01)
    assert np.nansum(dataset.future.increments) == 7_824_683

    frame = pd.read_csv(DATA / "claims/wide_by_claim.csv").query("AY + RepDel <= 2005")
    frame, lag = frame.sort_values(["AY", "ClNr"]), np.arange(12)
    shown = (frame.RepDel.to_numpy()[:, None] <= lag) & (frame.AY.to_numpy()[:, None] + lag <= 2005)
    assert (
        dataset.data.array("claim_open") == (frame.filter(like="Open").to_numpy() * shown)
    ).all()
    same(dataset.data.array("claim:age"), frame.age)


@pytest.mark.parametrize(
    ("number", "outcome", "mack", "incurred"),
    [
        (1, 243.534, 254.113, 234.948),
        (4, 534.075, 447.246, 491.380),
        (5, 451.914, 630.112, 528.932),
    ],
)
def test_splice_transactions_join_their_claims(number, outcome, mack, incurred):
    rows, claims = (DATA / f"claims/splice_{x}_{number}.csv" for x in ("incurred", "claim"))
    dataset = only(rows, claims=claims, valuation=40, grain="year")
    data = dataset.data
    found = (
        np.nansum(dataset.future.increments),
        reserve(data),
        incurred_ultimate(data) - data.amount.sum(),
    )
    assert np.array(found) / 1e6 == pytest.approx([outcome, mack, incurred], abs=5e-4)
    assert not {"claim_size", "no_payment", "setldel"} & set(data.covariates)


def test_an_extract_that_begins_late_says_which_origins_are_whole():
    path = DATA / "claims/ausautoBI8999.csv"
    assert "--origins 1994:" in said(path, valuation=1997)
    assert not fit(only(path, valuation=1997, origins="1994:").testable).diagnostics.failures


@pytest.mark.parametrize(
    ("paid", "role", "other"),
    [
        ("USAApaid", "incurred", "USAAincurred"),
        ("dcl_XtriangleDCL", "reported_count", "dcl_NtriangleDCL"),
    ],
)
def test_pairs_of_triangles_need_only_their_role(paid, role, other):
    path = DATA / f"triangles/{other}.csv"
    data, table = (
        only(DATA / f"triangles/{paid}.csv", with_={role: path}).data,
        pd.read_csv(path, index_col=0),
    )
    if role == "incurred":
        same(data.cumulative + data.array("case"), table)
    else:
        same(data.array(role), table.cumsum(axis=1))
