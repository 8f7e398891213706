from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from reservesweep.reserving.data import OPEN
from reservesweep.reserving.simulators.lifecycle import LIFECYCLE
from reservesweep.reserving.simulators.lifecycle.histories import ClaimHistories, draw_histories
from reservesweep.reserving.simulators.lifecycle.variates import beta_with, draw_beta
from reservesweep.reserving.simulators.lifecycle.world import World
from tests.reserving.simulators import example_extract
from tests.reserving.simulators.slow_lifecycle import cut, price_index, slow_histories
from tests.reserving.true_future import assert_mean, params_of

SYNTHETIC = Path(__file__).parents[4] / "shared/data/claims/synthetic_test_transaction_dataset.csv"


def histories(seed=1, **values):
    return draw_histories(np.random.default_rng(seed), World.of(params_of("lifecycle", **values)))


def traits(h):
    """Independent observations, one for each claim that has the trait."""
    last = np.cumsum(h.n_payments) - 1
    first, many, few = last - h.n_payments + 1, h.n_payments >= 4, np.isin(h.n_payments, [2, 3])
    delay, total = h.closed - h.reported, np.bincount(h.claim, h.amount)
    reformed = (h.size < 20_000) & (h.occurred > 20)
    return {
        "occurrence": h.occurred,
        "size": h.size,
        "inflated size": total,
        "report delay": h.reported - h.occurred,
        "settlement delay": delay,
        "settlement delay of small late claims": delay[reformed],
        "payments": h.n_payments,
        "first share of few": (h.amount[first] / total)[few],
        "first share of many": (h.amount[first] / total)[many],
        "settlement share": (h.amount[last - 1] / total)[many],
        "last share": (h.amount[last] / total)[many],
        "first gap": ((h.paid[first] - h.reported) / delay)[h.n_payments > 1],
        "last gap": ((h.paid[last] - h.paid[last - 1]) / delay)[many],
    }


def assert_alike(ours, theirs):
    ours, theirs = traits(ours), traits(theirs)
    p_values = {
        name: stats.ks_2samp(ours[name], theirs[name], method="asymp").pvalue for name in ours
    }
    assert min(p_values.values()) > 0.01 / len(p_values), p_values


@pytest.mark.parametrize("world", ["stable", "shifting"])
@pytest.mark.thorough
def test_claims_are_distributed_like_those_drawn_one_at_a_time(world):
    slow = slow_histories(15_000, world == "shifting", seed=1)
    assert_alike(histories(theta=5000, world=world), slow)


def test_theta_is_claims_a_year_and_the_size_estimate_is_close():
    drawn = [histories(seed, theta=50, years=4) for seed in range(200)]
    assert_mean([len(h.size) for h in drawn], 200)
    size = LIFECYCLE.size(None, params_of("lifecycle", theta=50, years=4))
    assert np.mean([len(h.amount) for h in drawn]) == pytest.approx(size, rel=0.05)


def test_without_inflation_a_claims_payments_add_up_to_its_size():
    h = histories(theta=100)
    np.testing.assert_allclose(np.bincount(h.claim, h.amount), h.size)
    assert (h.amount > 0).all() and (h.paid > h.reported[h.claim]).all()


def test_the_shifting_world_inflates_each_payment_by_its_own_index():
    h = histories(theta=50, world="shifting")
    quarter, size = np.ceil(h.occurred)[h.claim], h.size[h.claim]
    index = [price_index(*each) for each in zip(quarter, size, h.paid, strict=True)]
    np.testing.assert_allclose(np.bincount(h.claim, h.amount / index), h.size)


def test_each_parameter_changes_what_it_names():
    base = histories(theta=30)
    slower = histories(theta=30, report_scale=2, settlement_scale=3)
    np.testing.assert_allclose(slower.reported - base.occurred, 2 * (base.reported - base.occurred))
    np.testing.assert_allclose(slower.closed - slower.reported, 3 * (base.closed - base.reported))
    np.testing.assert_allclose(histories(theta=30, size_sd=0).size, 9.5**5)

    years = np.minimum(base.paid, np.ceil(base.occurred)[base.claim] + 39) / 4
    np.testing.assert_allclose(histories(theta=30, inflation=0.1).amount, base.amount * 1.1**years)
    dearer = histories(theta=30, superimposed=0.1).amount > base.amount
    np.testing.assert_array_equal(dearer, base.size[base.claim] < 200_000)


def test_the_valuation_keeps_unpaid_claims_hides_unreported_ones_and_folds_the_tail():
    h = ClaimHistories(
        occurred=np.array([0.5, 4.5, 9.0, 11.0, 11.5]),
        reported=np.array([1.0, 5.0, 10.0, 12.5, 11.9]),
        size=np.ones(5),
        n_payments=np.array([2, 2, 1, 1, 1]),
        claim=np.array([0, 0, 1, 1, 2, 3, 4]),
        paid=np.array([3.9, 30.0, 8.5, 12.1, 11.0, 13.0, 40.0]),
        amount=np.array([1.0, 2, 4, 8, 16, 32, 64]),
    )
    payments, outcome = cut(h, 3)
    assert outcome == 8 + 32 + 64
    assert payments.triangle.totals.tolist() == [1, 0, 2, 0, 4, 16]
    assert payments.claim.tolist() == [0, 0, 1, 2]
    assert payments.claims.origin.tolist() == [0, 1, 2, 2]
    assert payments.claims.reported.tolist() == [0, 0, 0, 0]
    assert payments.claims.closed.tolist() == [2, OPEN, 0, OPEN]


def test_the_example_file_is_a_draw_of_this_simulator():
    assert example_extract.PATH.read_text() == example_extract.extract()


@pytest.fixture(scope="module")
def authors_draw():
    if not SYNTHETIC.exists():
        pytest.skip("SynthETIC's own draw is not in ../shared/data/claims")
    rows = np.genfromtxt(SYNTHETIC, delimiter=",", names=True)
    claims, counts = rows[rows["pmt_no"] == 1], np.bincount(rows["claim_no"].astype(int))[1:]
    occurred = claims["occurrence_time"]
    by_claim = occurred, occurred + claims["notidel"], claims["claim_size"], counts
    claim = np.arange(len(counts)).repeat(counts)
    by_payment = claim, rows["payment_time"].copy(), rows["payment_inflated"].copy()
    return ClaimHistories(*by_claim, *by_payment)


def test_the_claims_that_synthetics_authors_drew_are_distributed_like_ours(authors_draw):
    assert_alike(histories(theta=10_000, world="shifting"), authors_draw)


def test_the_portfolio_that_synthetics_authors_drew_is_a_plausible_draw_of_ours(authors_draw):
    def outline(h):
        """Numbers of claims and payments, the outcome, and the share paid in each lag."""
        lag = np.minimum(h.paid // 4 - h.occurred[h.claim] // 4, 9).astype(int)
        payments, outcome = cut(h, 10)
        pattern = np.bincount(lag, h.amount) / h.amount.sum()
        return [len(h.size), len(h.amount), payments.amount.sum(), outcome, *pattern]

    ours = np.array([outline(histories(seed, theta=360, world="shifting")) for seed in range(100)])
    scores = (outline(authors_draw) - ours.mean(axis=0)) / ours.std(axis=0, ddof=1)
    assert np.abs(scores).max() < stats.norm.isf(0.01 / 2 / len(scores)), scores


@pytest.mark.parametrize(
    "mean, cv", [(0.9, 0.03), (0.26, 0.2), (0.5, 0.1), (1e-4, 0.1), (0.3, 0.6)]
)
def test_beta_draws_are_numpys_from_the_same_random_numbers(mean, cv):
    ours, numpys = np.random.default_rng(1), np.random.default_rng(1)
    size = (1 - mean) / mean / cv**2 - 1
    drawn = [draw_beta(ours, beta_with(mean, cv)) for _ in range(5000)]
    np.testing.assert_allclose(drawn, numpys.beta(mean * size, (1 - mean) * size, 5000), rtol=1e-11)
    assert ours.random() == numpys.random()
