"""A reserve and its outcome cover the same cells."""

import json

import pytest
from pytest import approx

import reservesweep
from reservesweep.plugins.models import IGNORES_THE_CELLS
from tests.support import EXAMPLES, ROOT, estimates

# At 2023 the whole future up to the last lag is known, and at 2024 only a part of it.
RUNS = f"'{EXAMPLES / 'loss_runs'}' --origins 2021:2023"
PUBLIC_RUNS = ROOT.parent / "shared" / "data" / "claims" / "loss_runs"


def reserves(rows):
    return {row["model"]: row["reserve"] for row in rows}


def test_a_backtest_leaves_out_the_tail_that_a_fit_counts(cli):
    models = "--models incurred,incurred:tail=no --valuation 2023 --by-origin"
    rows = cli.json(f"backtest {RUNS} --workers 0 {models}")
    scored, plain = rows[:4], rows[4:]
    for name in ("origin", "reserve", "msep", "lower95", "outcome", "crps"):
        assert [row[name] for row in scored] == [row[name] for row in plain]
    assert scored[0]["reserve"] == scored[0]["outcome"] == 0

    fitted = reserves(cli.json(f"fit {RUNS} {models}"))
    assert fitted["incurred:tail=no"] == approx(scored[-1]["reserve"])
    assert fitted["incurred"] > 1.05 * scored[-1]["reserve"]


@pytest.mark.skipif(not PUBLIC_RUNS.exists(), reason="needs the public loss runs")
def test_the_public_loss_runs_at_2015(cli):
    (row,) = cli.json("backtest --workers 0 --models incurred --valuation 2015", PUBLIC_RUNS)
    assert (row["reserve"], row["outcome"]) == approx((8_957_206, 10_315_123), abs=1)


@pytest.mark.parametrize("simulator", ["resample", pytest.param("twin", marks=pytest.mark.slow)])
def test_simulated_futures_leave_out_the_tail_too(cli, simulator):
    data = f"--data '{EXAMPLES / 'loss_runs'}'"
    if simulator == "resample":
        data = f"--data {RUNS} --valuation 2023"
    flags = "--theta 1 --replicates 2 --workers 0 --models incurred,incurred:tail=no"
    cli.compute(f"run --simulator {simulator} {data} {flags}")
    scored, plain = (
        estimates("results.duckdb", f"model = '{name}'").to_pylist()
        for name in ("incurred", "incurred:tail=no")
    )
    assert all(json.loads(row["details"])["after_last_lag"] > 0 for row in scored)
    assert [(x["reserve"], x["msep"]) for x in scored] == [(x["reserve"], x["msep"]) for x in plain]


def test_a_plugin_that_ignores_the_cells_asked_for_gets_a_note(tmp_path):
    @reservesweep.model
    def careless(data):
        return data.latest.sum() / 10

    @reservesweep.model
    def careful(data):
        return data.totals.mean() * data.layout.future.sum()

    rows = reservesweep.backtest(
        EXAMPLES / "loss_runs",
        origins="2021:2023",
        valuation="2023:2024",
        models=[careless, careful],
        workers=0,
        db=tmp_path / "plugins.duckdb",
    )
    noted = rows[rows.message.fillna("").str.contains(IGNORES_THE_CELLS, regex=False)]
    assert noted[["model", "valuation"]].to_numpy().tolist() == [["careless", "2024-12-31"]]
