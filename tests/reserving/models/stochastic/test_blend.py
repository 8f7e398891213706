import runpy
from dataclasses import astuple, replace

import numpy as np
import pytest

from reservesweep.reserving.models.stochastic.blend import (
    LEARNED,
    SPARSE,
    Consensus,
    MemberReserve,
    Widening,
)
from tests.reserving.models.stochastic.support import SQUARES, cut, fit, invented, needs_schedule_p
from tests.reserving.triangles import cumulative
from tests.support import ROOT

TRIANGLE = cut(*invented())


def consensus(**members):
    members = {
        name: MemberReserve(*np.array(pair, float)[:, None]) for name, pair in members.items()
    }
    return Consensus.of(members, csr_width=2)


def members_of(found):
    return {name.removesuffix("_weight") for name in found.details if name.endswith("_weight")}


def test_a_worked_example():
    found = consensus(mack=(100, 30), csr=(200, 120))
    assert found.weights == pytest.approx([0.8, 0.2], rel=0.005)
    assert found.reserve == pytest.approx(120, rel=0.005)
    widening = Widening(own=2, disagreement=3, size=0.5, skew=0.5)
    error = np.sqrt(2**2 * 30 * 60 + (3 * 40) ** 2 + 60**2)
    (deviations,) = found.deviations(widening, 1000)
    assert deviations.mean() == pytest.approx(0, abs=1e-9)
    assert deviations.std() == pytest.approx(error, rel=0.005)
    assert np.median(deviations) < 0 and deviations.max() > -deviations.min()


def test_a_wild_member_hardly_moves_the_reserve():
    assert consensus(mack=(5000, 9000), csr=(100, 40)).reserve == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize(
    ("arrays", "more"),
    [
        ([], set()),
        (["exposure"], {"cape_cod"}),
        (["case"], {"incurred", "paid_incurred"}),
        (["case", "exposure"], {"cape_cod", "incurred", "paid_incurred"}),
    ],
)
def test_the_reserve_is_the_weighted_mean_of_the_members_that_the_data_allows(arrays, more):
    found = fit(replace(TRIANGLE, arrays={x: TRIANGLE.arrays[x] for x in arrays}), "blend")
    details, members = found.details, members_of(found)
    assert members == {"mack", "csr", *more}
    assert details["mack_reserve"] == fit(TRIANGLE, "mack").total.reserve
    mean = sum(details[f"{name}_weight"] * details[f"{name}_reserve"] for name in members)
    assert found.total.reserve == pytest.approx(mean)


def test_a_member_that_refuses_is_left_out_and_named():
    paid, incurred, premium = invented()
    premium[3] = -1
    found = fit(cut(paid, incurred, premium), "blend")
    assert "cape_cod" not in members_of(found)
    assert "cape-cod is left out, as origin 4 has a negative exposure" in found.diagnostics.notes[0]


def test_it_fails_if_all_members_refuse():
    reason = fit(cumulative("5 8 / 6"), "blend").diagnostics.failures[0]
    assert reason.startswith("none of its members can forecast this; for csr, too few")


def test_zero_amounts_bring_a_warning():
    paid, incurred, premium = invented()
    paid[3, 0] = 0
    assert SPARSE in fit(cut(paid, incurred, premium), "blend").diagnostics.notes[0]


@pytest.mark.slow
@needs_schedule_p
def test_the_script_gives_the_shipped_constants_and_they_hold_on_other_companies():
    script = runpy.run_path(str(ROOT / "scripts" / "learn_blend.py"))
    squares = [x for x in script["read_squares"](SQUARES) if x.is_positive]
    learned = np.hstack(astuple(script["learn"](squares)))
    assert len(squares) == 352
    assert learned == pytest.approx(np.hstack(astuple(LEARNED)), abs=0.011)
    for _, rows in script["cross_validate"](squares).groupby("data"):
        assert 0.92 <= rows.covered.mean() <= 0.97
