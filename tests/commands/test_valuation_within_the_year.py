from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reservesweep
from reservesweep.inputs import ReadOptions, read
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.earlier import as_it_stood
from reservesweep.reserving.fitting import fit_sample
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams
from reservesweep.reserving.unearned import WHOLE_ORIGIN, without_unearned
from reservesweep.store import datasets
from tests.inputs.support import refusal, said

MARCH = pd.Timestamp("2022-03-31")
pytestmark = pytest.mark.filterwarnings("ignore:::chainladder", "ignore:::reservesweep")


@pytest.fixture(scope="module")
def ledger():
    """Claims of 2018 to 2022, each paid once within three years."""
    rng = np.random.default_rng(1)
    count = 3000
    loss = pd.Timestamp("2018-01-01") + pd.to_timedelta(rng.integers(1826, size=count), "D")
    paid = loss + pd.to_timedelta((1095 * rng.random(count) ** 2).astype(int), "D")
    amount = rng.gamma(4, 250, count).round(2)
    columns = {"claim": range(count), "loss date": loss, "payment date": paid, "paid": amount}
    return pd.DataFrame(columns)


def loss_runs(ledger, dates):
    runs = []
    for date in map(pd.Timestamp, dates):
        run = ledger[ledger["loss date"] <= date].assign(**{"valuation date": date})
        runs.append(run.assign(paid=run.paid.where(run["payment date"] <= date, 0)))
    return pd.concat(runs).drop(columns="payment date").rename(columns={"paid": "paid to date"})


def dataset_of(source, **options):
    (dataset,) = read(source, ReadOptions(**options)).datasets
    return dataset


@pytest.mark.parametrize("month", [3, 8])
def test_the_reserve_is_chainladders_less_the_accidents_yet_to_happen(ledger, month):
    cl = pytest.importorskip("chainladder")
    date = pd.Timestamp(2022, month, 31)
    known = ledger[ledger["payment date"] <= date]
    monthly = cl.Triangle(known, "loss date", "payment date", "paid", cumulative=False)
    triangle = monthly.incr_to_cum().grain("OYDY")
    ultimates = cl.Chainladder().fit(triangle).ultimate_.values.ravel()

    ours = reservesweep.fit(ledger, valuation=date.date(), models="mack", by_origin=True)
    assert dataset_of(ledger, valuation=date.date()).data.layout.lags[:2] == tuple(
        map(str, triangle.development[:2])
    )
    assert list(ours.origin) == ["2018", "2019", "2020", "2021", "2022", "total"]
    assert list(ours.ultimate[:5]) == approx(ultimates * [1, 1, 1, 1, month / 12], rel=1e-9)
    assert ours.reserve[5] == approx(ours.reserve[:5].sum())


def test_the_reader_says_what_is_reserved_for(ledger):
    text = said(ledger, valuation="2022-03")
    assert "origin 2022 is reserved only for accidents up to 2022-03, taken as 3/12" in text
    assert "reserved only" not in said(ledger, valuation="2022-03", origins=":2021")
    assert "add --valuation 2022-03" in said(ledger[ledger["payment date"] <= MARCH])


def test_loss_runs_of_each_march_give_the_triangle_of_the_transactions(ledger):
    expected = dataset_of(ledger, valuation="2022-03").data
    quarters = pd.date_range("2018-03-31", MARCH, freq="QE")
    for dates, options in (quarters[::4], {}), (quarters, {"valuation": "2022-03"}):
        data = dataset_of(loss_runs(ledger, dates), **options).data
        assert data.layout.earned == 0.25
        np.testing.assert_allclose(data.triangle.cumulative, expected.triangle.cumulative)
    assert "add --valuation 2022-03" in said(loss_runs(ledger, quarters))


def test_a_single_run_between_year_ends_gets_advice_that_works(ledger):
    runs = loss_runs(ledger, [*pd.date_range("2018-12-31", "2021-12-31", freq="YE"), MARCH])
    for text in said(runs), refusal(runs, valuation="2022-03"):
        assert "add the loss runs of that month in earlier years" in text
        assert "take the reserve at 2021 less" in text and "--grain" not in text
    assert "no reserve by quarter can be trusted" in said(runs, grain="quarter")


def test_the_outcome_is_of_the_accidents_that_had_happened(cli, ledger):
    ledger.to_csv("ledger.csv", index=False)
    (row,) = cli.json("backtest ledger.csv --valuation 2021-03 --models mack --workers 0")
    date = pd.Timestamp("2021-03-31")
    owed = ledger[(ledger["loss date"] <= date) & (ledger["payment date"] > date)]
    within_39_months = owed["payment date"] <= pd.to_datetime(
        (owed["loss date"].dt.year + 3).astype(str) + "-03-31"
    )
    assert row["outcome"] == approx(owed.paid[within_39_months].sum())
    (fitted,) = cli.json("fit ledger.csv --valuation 2021-03 --models mack")
    assert row["reserve"] == approx(fitted["reserve"])


def test_without_dates_of_loss_the_newest_origin_has_no_outcome(ledger):
    by_year = ledger.assign(**{"loss date": ledger["loss date"].dt.year})
    dataset = dataset_of(by_year.rename(columns={"loss date": "origin"}), valuation="2021-03")
    earlier = as_it_stood(dataset_of(ledger, valuation="2022-03"), 1)
    for each in dataset, earlier:
        assert each.testable.layout.future.any(axis=1).tolist() == [False, True, True, False]


def test_the_earned_share_is_stored_and_is_part_of_the_digest(ledger):
    dataset = dataset_of(ledger, valuation="2022-03")
    stored = datasets.decode(datasets.encode(dataset))
    assert (stored.data.layout.earned, stored.digest) == (0.25, dataset.digest)
    whole = replace(dataset.data, layout=replace(dataset.data.layout, earned=1.0))
    assert replace(dataset, data=whole).digest != dataset.digest


def test_draws_and_payments_follow_the_reserve(ledger):
    sample = Sample.of(dataset_of(ledger, valuation="2022-03").data.triangle)
    model = Catalogue().model("bootstrap:draws=500+tail=1.1")
    whole = fit_sample(sample, model, Streams.of(1, "", range(1)), by_origin=True, payments=True)
    earned = without_unearned(whole, sample)
    assert earned.total.reserve[0] < 0.7 * whole.total.reserve[0]
    assert earned.total.reserve[0] == approx(earned.draws[0].mean()) == earned.payments.sum()
    assert earned.total.msep[0] == approx(earned.draws[0].var())
    assert earned.details["tail"][0] == approx(earned.payments[..., -1].sum())
    assert earned.payments[0, -1, -1] == approx(whole.payments[0, -1, -1] / 4)
    only_a_total = without_unearned(replace(whole, by_origin=None), sample)
    assert WHOLE_ORIGIN in only_a_total.diagnostics.notes[0]


def test_the_reserve_is_unbiased_and_its_error_is_not_understated():
    """Payments of 1 for accidents in each month, with a geometric delay in months."""
    files = 1000
    delays = np.arange(36)
    rates = np.zeros((6, 6))
    for accident in range(5 * 12 + 3):
        origin, month = divmod(accident, 12)
        np.add.at(rates[origin], (month + delays + 9) // 12, 20 * 0.9**delays)
    counts = np.random.default_rng(2).poisson(rates, (files, 6, 6)).astype(float)
    known = np.add.outer(range(6), range(6)) < 6
    layout = replace(Triangle.from_increments(np.where(known, 1, np.nan)).layout, earned=0.25)
    sample = Sample(layout, layout.gather(counts))
    streams = Streams.of(1, "", range(files))
    whole = fit_sample(sample, Catalogue().model("B"), streams, by_origin=True)
    total = without_unearned(whole, sample).total
    errors = total.reserve - counts[:, ~known].sum(axis=1)
    assert abs(errors.mean()) < 3 * errors.std() / files**0.5
    assert total.msep.mean() ** 0.5 == approx(errors.std(), rel=0.15)
