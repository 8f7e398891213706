"""Combinations of models, through the commands that store and recompute them."""

from pathlib import Path

import pytest

import reservesweep as rs
from reservesweep.errors import InputError

PLUGIN = """
import reservesweep

@reservesweep.model
def {name}(data):
    return {share} * data.latest.sum()
"""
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


@pytest.mark.thorough
def test_members_of_two_plugins_are_versioned_archived_and_verified(cli):
    plugins = ["low.py", "high.py"]
    Path("low.py").write_text(PLUGIN.format(name="low", share=0.3))
    Path("high.py").write_text(PLUGIN.format(name="high", share=0.5))
    rs.run(models="0.2xhigh+0.3xmack+0.5xlow", plugin=plugins, **SMALL)
    checked = rs.verify(rs.export("study.zip"), trust=True)
    assert checked.model.tolist() == ["0.5xlow+0.3xmack+0.2xhigh"]
    assert checked.checked.tolist() == [3]
    refusal = cli.refusal("replay --replicate 1 --check --plugin low.py")
    assert "model high comes from the plugin" in refusal
    Path("high.py").write_text(PLUGIN.format(name="high", share=0.6))
    with pytest.raises(InputError, match="has been edited"):
        rs.run(models="0.2xhigh+0.3xmack+0.5xlow", plugin=plugins, **SMALL)
