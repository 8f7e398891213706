"""The twin keeps a simulator's contract, on tidy and untidy files, and refuses the unfit ones."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.errors import InputError
from reservesweep.reserving.data import OPEN, Claims, Layout, Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import features_of
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.twin import TWIN, profile_of
from reservesweep.reserving.streams import Streams
from tests.reserving.true_future import (
    UK_MOTOR,
    assert_mean,
    draw,
    params_of,
    staircase,
    untidy_portfolio,
    with_another_future,
)

SQUARE = staircase([6, 5, 4, 3, 2, 1])
UNTIDY = untidy_portfolio(SQUARE, 600)
STRESSED = {
    "inflation": 0.04,
    "shock": 0.08,
    "speed": 0.3,
    "case_drift": -0.05,
    "large_losses": 0.3,
}


def lifecycle_file(theta=100, **world):
    return Dataset("file", draw("lifecycle", None, 1, theta=theta, **world).sample.replicate(0))


def changed(dataset, **parts):
    return Dataset("changed", replace(dataset.data, **parts))


def reopening(dataset):
    """Claims are open in every lag that pays them, even after they have closed."""
    data = dataset.data
    is_open = data.array("claim_open")
    is_open[data.claim, data.lag] = True
    return changed(dataset, arrays={"claim_open": is_open})


RICH = lifecycle_file(years=6, case_noise=0.5, mix_shift=0.4, exposure_noise=0.2)
FILES = {
    "rich": RICH,
    "untidy": UNTIDY,
    "reopening": reopening(UNTIDY),
    "years by quarters": untidy_portfolio(
        replace(staircase([16, 12, 8, 4]), periods_per_year=4), 400
    ),
    "more origins than lags": untidy_portfolio(staircase([4, 4, 4, 3, 2, 1]), 400),
    "no report dates": changed(UNTIDY, claims=replace(UNTIDY.data.claims, reported=None)),
}


def contents(drawn, index):
    data = drawn.sample.replicate(index)
    return {**Dataset("", data).parts, "outcome": drawn.outcome[index]}


@pytest.mark.parametrize("name", FILES)
def test_it_gives_what_the_file_has(name):
    file = FILES[name]
    gives = TWIN.gives(file, params_of("twin"))
    assert gives - {"claim_open"} == features_of(file.data) - {"claim_open"}
    assert gives <= features_of(draw("twin", file, 1, theta=1).sample.replicate(0))


@pytest.mark.parametrize(
    "stresses",
    [{}, STRESSED, {"speed": -0.4, "resample": "yes", "back": 1}],
    ids=["plain", "all", "slow"],
)
@pytest.mark.parametrize("name", FILES)
def test_a_replicate_depends_neither_on_its_batch_nor_on_the_needs(name, stresses):
    settings = {"theta": 0.7, **stresses}
    whole = draw("twin", FILES[name], 3, **settings)
    alone = draw("twin", FILES[name], range(2, 3), **settings)
    np.testing.assert_equal(contents(whole, 2), contents(alone, 0))
    for need in TWIN.gives(FILES[name], params_of("twin")) - {"sums", "exposure"}:
        part = contents(draw("twin", FILES[name], 3, [need], **settings), 2)
        np.testing.assert_equal(part, {key: contents(whole, 2)[key] for key in part})

    stacked = Sample.stack([whole.sample.replicate(index) for index in range(3)])
    sums = draw("twin", FILES[name], 3, ["sums"], **settings).sample
    for part in "totals", "counts", "squares":
        np.testing.assert_array_equal(getattr(sums, part), getattr(stacked, part))


@pytest.mark.parametrize("speed", [0, 0.5, -0.4])
def test_dates_status_payments_and_case_reserves_agree(speed):
    data = draw("twin", RICH, 1, theta=3, speed=speed).sample.replicate(0)
    claims, is_open, case = data.claims, data.arrays["claim_open"], data.arrays["claim_case"]
    np.testing.assert_array_equal(is_open, replace(data, arrays={}).array("claim_open"))
    np.testing.assert_array_equal(case > 0, is_open)
    np.testing.assert_array_equal(np.isnan(case), ~data.layout.observed[claims.origin])
    np.testing.assert_array_equal(claims.origin[data.claim], data.origin)
    assert (claims.reported[data.claim] <= data.lag).all()
    last_paid = np.full(len(claims), OPEN)
    np.maximum.at(last_paid, data.claim, data.lag)
    closed = claims.closed != OPEN
    np.testing.assert_array_equal(claims.closed[closed], last_paid[closed])


def test_claims_reopen_as_often_as_in_the_file():
    def reopenings(data):
        is_open, lag = data.arrays["claim_open"], np.arange(5)
        return (is_open[:, 1:] & ~is_open[:, :-1] & (data.claims.reported[:, None] <= lag)).sum()

    file = FILES["reopening"]
    twins = [seeded(file, seed).sample.replicate(0) for seed in range(30)]
    assert reopenings(file.data) > 20
    assert np.mean([reopenings(x) for x in twins]) == pytest.approx(reopenings(file.data), rel=0.15)


def test_a_covariate_of_the_payments_is_unknown_until_a_claim_is_paid():
    data = draw("twin", UNTIDY, 1, theta=3).sample.replicate(0)
    unpaid = np.bincount(data.claim, minlength=len(data.claims)) == 0
    assert unpaid.any()
    np.testing.assert_array_equal(data.arrays["claim:kind"] == "", unpaid)
    np.testing.assert_array_equal(data.covariates["age"], data.arrays["claim:age"][data.claim])


def test_the_draws_are_the_same_whatever_follows_the_valuation():
    other = with_another_future(replace(UNTIDY, data=replace(UNTIDY.data)))
    expected = contents(draw("twin", UNTIDY, 1, theta=1), 0)
    for dataset in other, changed(UNTIDY):
        np.testing.assert_equal(contents(draw("twin", dataset, 1, theta=1), 0), expected)


def seeded(file, seed, replicates=1, scenario="s", theta=1, **values):
    params = params_of("twin", theta=theta, **values)
    streams = Streams.of(seed, scenario, range(replicates))
    return TWIN.draw(file, params, streams[:], TWIN.gives(file, params))


@pytest.mark.parametrize("resample", ["no", "yes"])
def test_a_seed_has_one_twin_at_every_size(resample):
    small, large = (seeded(RICH, 3, 100, f"{x}", x, resample=resample).outcome / x for x in (1, 4))
    assert_mean(small - large, 0)


def test_only_resampled_twins_differ_in_how_their_claims_begin():
    def late_reports(seed, resample):
        reported = seeded(UNTIDY, seed, theta=40, resample=resample).sample.claims.reported
        return (reported > 0).mean()

    share = (UNTIDY.data.claims.reported > 0).mean()
    of_the_file = np.sqrt(share * (1 - share) / len(UNTIDY.data.claims))
    plain, resampled = (np.std([late_reports(x, y) for x in range(10)]) for y in ("no", "yes"))
    assert plain < of_the_file / 2 < resampled < 2 * of_the_file


def test_going_back_too_far_is_refused():
    with pytest.raises(InputError, match="back=6 leaves nothing to predict"):
        TWIN.check_parameters(RICH, params_of("twin", back=6))


def test_a_portfolio_may_be_empty():
    drawn = draw("twin", RICH, 2, theta=1e-9, **STRESSED)
    assert not drawn.sample.totals.any() and not drawn.outcome.any()


def test_case_reserves_without_a_history_are_left_out_and_that_is_said():
    data = RICH.data
    latest = np.arange(6) == data.layout.ages[data.claims.origin, None] - 1
    file = changed(RICH, arrays={"claim_case": np.where(latest, data.arrays["claim_case"], np.nan)})
    assert "claim_case" not in TWIN.gives(file, params_of("twin"))
    assert any("no case reserves" in x for x in TWIN.caveats(file, params_of("twin")))
    assert "changes nothing" in TWIN.warning(file, params_of("twin", case_drift=0.1))
    assert TWIN.warning(RICH, params_of("twin", case_drift=0.1)) is None


def with_a_hole():
    observed = SQUARE.observed.copy()
    observed[1, 0] = False
    return untidy_portfolio(Layout.of(observed), 600)


CLAIMS = UNTIDY.data.claims


@pytest.mark.parametrize(
    ("dataset", "reason"),
    [
        (UK_MOTOR, "is a triangle"),
        (changed(UNTIDY, claim=None, claims=None), "no claim ids"),
        (changed(UNTIDY, claims=replace(CLAIMS, closed=None)), "no close dates or status"),
        (changed(UNTIDY, claims=replace(CLAIMS, closed=CLAIMS.reported)), "every claim .* closed"),
        (untidy_portfolio(staircase([3, 2, 1]), 600), "too little history .* has 3"),
        (untidy_portfolio(SQUARE, 30), "too little history .* paid and closed"),
        (with_a_hole(), "origin 2 has periods without data"),
    ],
)
def test_it_refuses_with_the_reason(dataset, reason):
    with pytest.raises(InputError, match=reason):
        TWIN.check(dataset)


def test_the_profile_of_three_claims_worked_by_hand():
    claims = Claims(np.array([0, 0, 1]), np.array([0, 0, 0]), np.array([0, 1, OPEN]))
    claim, lag = np.array([0, 1, 1, 2]), np.array([0, 0, 1, 0])
    amount = np.array([10.0, 20, 90, 50])
    found = profile_of(
        Payments(staircase([2, 1]), claims.origin[claim], lag, amount, claim, claims)
    )
    assert found["paid_share"] == pytest.approx([0.25, 1])
    assert found["closure_rate"] == pytest.approx([1 / 3, 1])
    assert found["claim_size"] == pytest.approx([20, 35, 60, 85, 100, 105, 109])
    assert found["calendar_residual"] == pytest.approx([0, 0])


def test_the_profile_shows_a_dear_calendar_period():
    data = lifecycle_file(theta=1000, size_sd=1, years=6).data
    dear = replace(data, amount=data.amount * np.where(data.origin + data.lag == 4, 1.5, 1))
    rise = profile_of(dear)["calendar_residual"] - profile_of(data)["calendar_residual"]
    assert rise[4] > 0.1 and (np.delete(rise, 4) < 0).all()
