from datetime import date

import numpy as np
import pytest

from reservesweep.reserving.data import OPEN
from tests.inputs.portfolio import as_csv, as_extracted, ledger, yearly_sums
from tests.inputs.support import same

ROWS = ledger(400)
END = date(2021, 12, 31)
LAGS = "claim,origin,development,amount,reported,closed"


def test_payments_fall_in_the_cells_that_a_loop_puts_them_in(files):
    dataset = files.dataset(as_csv(ROWS), valuation="2021")
    layout, expected = dataset.data.layout, yearly_sums(ROWS)
    assert layout.origins == ("2018", "2019", "2020", "2021")
    same(dataset.data.triangle.totals, expected[layout.observed])
    covered = ~np.isnan(dataset.future.increments)
    assert covered.sum() >= 5
    same(dataset.future.increments[covered], expected[covered])


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize("day", [date(2020, 12, 31), END])
def test_valued_data_equals_an_extract_made_on_that_day(files, day, grain):
    later = [x._replace(age="unknown", region="Far" * 5) if x.paid > day else x for x in ROWS]
    valued = files.dataset(as_csv(later), valuation=str(day), grain=grain)
    extract = files.dataset(as_csv(as_extracted(ROWS, day)), grain=grain)
    assert valued.observed_digest == extract.digest
    assert valued.data.covariates["claimant_age"].dtype == float
    assert set(valued.data.covariates["region"]) == {"Nord", "Île"}


def test_claims_are_those_reported_and_close_only_if_they_had_by_then(files):
    data = files.data(as_csv(ROWS), valuation="2021")
    known = {row.claim: row for row in ROWS if row.reported <= END}.values()
    expected = sorted(
        (
            x.accident.year - 2018,
            x.reported.year - x.accident.year,
            x.closed.year - x.accident.year if x.closed <= END else OPEN,
        )
        for x in known
    )
    claims = data.claims
    assert sorted(zip(claims.origin, claims.reported, claims.closed, strict=True)) == expected
    assert len(set(data.claim)) < len(claims)
    assert (claims.origin[data.claim] == data.origin).all()


def test_the_future_is_also_told_by_claim(files):
    text = f"{LAGS}/a,1,1,10,1,/a,1,2,5,1,/b,2,1,20,1,/b,2,2,7,1,/c,2,2,3,1,2/d,2,2,4,2,/e,3,1,9,1,"
    dataset = files.dataset(text, valuation="2")
    same(dataset.future.by_claim, [0, 7, 3])
    same(dataset.future.unreported, [4])
    assert dataset.data.claims.closed.tolist() == [OPEN] * 3


def test_lags_and_calendar_periods_give_the_same_claims(files):
    by_lag = f"{LAGS}/1,1,1,10,1,2/1,1,2,5,1,2/2,2,1,20,1,/3,1,,,2,"
    from_zero = f"{LAGS}/1,1,0,10,0,1/1,1,1,5,0,1/2,2,0,20,0,open/3,1,,,1,"
    by_year = f"{LAGS}/1,2020,1,10,2020,2021/1,2020,2,5,2020,2021/2,2021,1,20,2021,/3,2020,,,2021,"
    by_period = "claim,origin,payment period,amount,report period,close period"
    by_period += "/1,1,1,10,1,2/1,1,2,5,1,2/2,2,2,20,2,/3,1,,,2,"
    claims = files.data(by_lag).claims
    assert (claims.reported.tolist(), claims.closed.tolist()) == ([0, 1, 0], [1, OPEN, OPEN])
    assert len({files.dataset(x).digest for x in (by_lag, from_zero, by_year, by_period)}) == 1


def test_row_order_does_not_renumber_claims(files):
    forward, backward = (files.data(as_csv(x), valuation="2021") for x in (ROWS, ROWS[::-1]))
    assert forward.claim.tolist() == backward.claim[::-1].tolist()


def test_a_claim_with_two_origins_is_named(files):
    text = "claim,origin,lag,amount/A7,1,1,10/B,1,2,5/C,2,1,3/D,2,1,3/A7,2,1,20"
    assert '"A7" has another origin in another row (2 rows with 30: 2, 6)' in files.refusal(text)


def test_ids_that_restart_in_each_origin_are_told_apart(files):
    text = "claim,origin,lag,amount/1,1,1,10/2,1,1,5/1,1,2,4/1,2,1,3/2,2,1,20"
    assert files.data(text).claim.tolist() == [0, 1, 0, 2, 3]
    assert "restart" in files.notes(text)


def test_an_unfinished_year_is_left_out_with_a_warning(files):
    text = as_csv(as_extracted(ROWS, date(2021, 6, 30)))
    assert "stop partway through 2021" in files.notes(text)
    assert files.dataset(text).digest == files.dataset(as_csv(ROWS), valuation=2020).observed_digest
    assert "warning" not in files.notes(text, grain="half")
    assert files.dataset(text, valuation="2020").future is None
    assert "stop before the end of 2021" in files.notes(text, valuation="2021")


def test_a_finished_year_gets_no_warning(files):
    assert "warning" not in files.notes(as_csv(as_extracted(ROWS, END)))


def test_too_few_payments_to_tell_are_taken_as_complete_aloud(files):
    text = "accident date,payment date,amount/2020-02-03,2020-05-06,9/2020-02-03,2021-06-30,4"
    assert files.data(text).layout.shape == (1, 2)
    assert "no payment falls in the last month of 2021" in files.notes(text)


@pytest.mark.parametrize("start", [date(2020, 1, 1), date(2019, 7, 1)])
def test_cells_before_an_extract_begins_are_unobserved(files, start):
    data = files.data(as_csv([row for row in ROWS if row.paid >= start]), valuation="2021")
    calendar = np.add.outer(range(4), range(4))
    assert (data.layout.observed == ((calendar >= 2) & (calendar <= 3))).all()
    same(data.triangle.totals, yearly_sums(ROWS)[data.layout.observed])


def test_an_observed_cell_without_payments_is_zero(files):
    data = files.data("claim,origin,lag,amount/a,1,2,5/a,1,3,2/b,3,1,7")
    same(data.triangle.totals, [0, 5, 2, 0, 0, 7])


@pytest.mark.parametrize(
    ("when", "message"),
    [("2021-12-15", "falls within a month"), ("2040", "is outside")],
)
def test_a_valuation_must_end_a_month_of_the_data(files, when, message):
    assert message in files.refusal(as_csv(ROWS), valuation=when)


def test_keys_share_a_calendar_and_add_up_to_the_whole(files):
    parts = files.read(as_csv(ROWS), valuation="2021", by=("region",)).datasets
    whole = files.data(as_csv(ROWS), valuation="2021")
    same(sum(part.data.triangle.latest for part in parts), whole.triangle.latest)
    ages = [row.age for row in ROWS if row.paid <= END and (row.region,) == parts[1].key]
    same(parts[1].data.covariates["claimant_age"], ages)


def test_a_payment_before_its_accident_rejects_only_its_key(files):
    rows = [ROWS[0]._replace(paid=date(1999, 1, 1), region="Sud", claim="X"), *ROWS]
    reading = files.read(as_csv(rows), valuation="2021", by=("region",))
    assert len(reading.datasets) == 2
    assert 'row 2, column "payment_date": "1999-01-01" comes before' in reading.rejected["paid/Sud"]


def test_running_totals_by_claim_are_not_summed(files):
    rows = [f"{c},1,{lag},{c * min(lag, 3)}" for c in range(1, 9) for lag in range(1, 5)]
    text = "/".join(["claim,origin,lag,paid", *rows])
    assert "running totals" in files.refusal(text)
    same(files.data(text, cumulative=True).triangle.totals, [36, 36, 36])


def test_free_text_and_dates_are_not_covariates(files):
    text = f"claim,origin,lag,amount,note,born,kind,x/a,1,1,5,{'long ' * 20},1980-01-02,u,NA"
    text += "/b,1,2,6,short,1981-03-04,,2.5"
    covariates = files.data(text).covariates
    assert covariates.keys() == {"kind", "x"}
    assert covariates["kind"].tolist() == ["u", ""]
    same(covariates["x"], [np.nan, 2.5])
    assert '"note", "born"' in files.notes(text)


def test_numbered_quarters_group_into_years(files):
    text = "claim,accident quarter,payment quarter,amount/a,4,4,1/a,4,5,2/b,5,8,4/b,5,9,8/c,1,12,16"
    dataset = files.dataset(text, grain="year", valuation="8")
    same(dataset.data.triangle.totals, [1, 2, 4])
    assert np.nansum(dataset.future.increments) == 8


def test_ambiguous_dates_need_a_flag(files):
    text = "claim,accident date,payment date,amount\na,02/01/2020,03/04/2020,5\n"
    assert "--dayfirst or --monthfirst" in files.refusal(text)
    assert files.data(text, dayfirst=True, grain="month").lag.tolist() == [3]
    assert files.data(text, dayfirst=False, grain="month").lag.tolist() == [1]


@pytest.mark.parametrize("day", ["01-01", "03-31", "06-15", "07-01"])
def test_accidents_on_one_day_of_each_year_stay_in_calendar_years(files, day):
    paid = [(0, "2020-09-30", 100), (0, "2021-02-11", 50), (1, "2021-09-30", 200)]
    paid += [(0, "2022-12-31", 15), (1, "2022-01-31", 100), (2, "2022-09-30", 300)]
    rows = [f"{2020 + origin}-{day},{when},{amount}" for origin, when, amount in paid]
    data = files.data("/".join(["accident date,paid on,amount", *rows]))
    assert data.layout.origins == ("2020", "2021", "2022")
    same(data.triangle.totals, [100, 50, 15, 200, 100, 300])


@pytest.mark.parametrize(("yes", "no"), [(1, 0), ("Y", "N")])
def test_a_closed_flag_is_a_covariate_and_not_a_lag(files, yes, no):
    data = files.data(f"claim,origin,lag,amount,closed/a,1,1,9,{yes}/a,1,2,5,{yes}/b,2,1,7,{no}")
    assert (data.claims.closed, list(data.covariates)) == (None, ["closed"])


def test_a_dash_leaves_a_role_unfilled(files):
    text = "claim,origin,lag,paid,reported/a,1,1,9,5000/a,1,2,5,6000/b,2,1,7,3000"
    assert 'column "reported"' in files.refusal(text)
    assert files.data(text, columns={"reported": "-"}).claims.reported is None


def test_spellings_of_a_category_are_one_level(files):
    text = "claim,origin,lag,amount,kind/a,1,1,9,Injury/b,1,2,5,injury/c,2,1,7,injury"
    assert files.data(text).covariates["kind"].tolist() == ["injury"] * 3
