"""Combinations of models, through the commands that store and recompute them."""

import pytest

import reservesweep as rs

SMALL = {"simulator": "compound", "theta": 9, "replicates": 3, "workers": 0}


def test_cash_flows_and_backtests_are_those_of_the_members(cli):
    models = ["mack", "additive", "0.7xmack+0.3xadditive"]
    flows = rs.fit("ukmotor", models=models, cash_flows=True)
    backtests = rs.backtest("ukmotor", models=models, valuation=5, workers=0)
    for rows, column in (flows, "payment"), (backtests, "reserve"):
        first, second, both = (rows[rows.model == name][column].to_numpy() for name in models)
        assert len(both)
        assert both == pytest.approx(0.7 * first + 0.3 * second)


def test_its_members_reference_fits_check_it(cli):
    rs.run(models="0.5xD+0.5xmack", **SMALL)
    assert "agrees" in cli("replay --replicate 1 --check").stdout
