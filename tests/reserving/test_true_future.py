"""What every simulator with a true future promises, whatever model it is paired with."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import PAYMENTS, SUMS, features_of
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.lifecycle.histories import World, draw_histories
from tests.reserving.simulators.slow_lifecycle import cut
from tests.reserving.true_future import (
    UK_MOTOR,
    draw,
    fit,
    numbers,
    params_of,
    staircase,
    untidy_portfolio,
    with_another_future,
)

PORTFOLIO = untidy_portfolio(staircase([4, 3, 2, 1]), 150, horizon=2)
SCENARIOS = {
    "compound": (UK_MOTOR, {"theta": 6, "shape": 0.7}),
    "lifecycle": (None, {"theta": 20, "world": "shifting", "years": 5}),
    "resample": (PORTFOLIO, {"theta": 1.3}),
}
TINY_THETAS = {"compound": 0.1, "lifecycle": 0.6, "resample": 0.02}
MODELS = [
    f"{name}:age" if name == "glm" else name
    for name in Catalogue().model_names
    if name == "glm" or not any(option.required for option in Catalogue().family(name).options)
]


def parts_of(data):
    return Dataset("", data).parts


def models_for(features):
    return [name for name in MODELS if Catalogue().model(name).needs <= features]


def sums(result):
    sample = result.sample
    return np.column_stack([sample.totals, sample.counts, sample.squares, result.outcome])


@pytest.mark.parametrize("simulator", SCENARIOS)
def test_what_the_models_need_changes_no_bit_of_a_draw(simulator):
    dataset, params = SCENARIOS[simulator]
    whole = draw(simulator, dataset, 5, **params)
    for needs in set(), {SUMS}, {PAYMENTS}:
        part = draw(simulator, dataset, 5, needs, **params)
        np.testing.assert_array_equal(sums(part), sums(whole))
    np.testing.assert_array_equal(part.sample.amount, whole.sample.amount)


@pytest.mark.parametrize("simulator", SCENARIOS)
@pytest.mark.parametrize("batch", [range(4, 5), range(2, 5)])
def test_the_other_replicates_in_a_batch_change_no_bit_of_a_draw(simulator, batch):
    dataset, params = SCENARIOS[simulator]
    whole, part = (draw(simulator, dataset, which, **params) for which in (7, batch))
    np.testing.assert_array_equal(sums(part), sums(whole)[batch])
    for place, replicate in enumerate(batch):
        np.testing.assert_equal(
            parts_of(part.sample.replicate(place)),
            parts_of(whole.sample.replicate(replicate)),
        )


@pytest.mark.parametrize("simulator", SCENARIOS)
def test_the_cell_sums_are_those_of_the_payments(simulator):
    dataset, params = SCENARIOS[simulator]
    sample = draw(simulator, dataset, 3, **params).sample
    replicates = [sample.replicate(index) for index in range(3)]
    assert features_of(replicates[0]) == Catalogue().simulator(simulator).gives(
        dataset, params_of(simulator)
    )
    summed = Sample.stack(replicates)
    np.testing.assert_allclose(sample.totals, summed.totals, rtol=1e-12)
    np.testing.assert_allclose(sample.squares, summed.squares, rtol=1e-12)


@pytest.mark.parametrize("simulator", SCENARIOS)
@pytest.mark.parametrize("shrink", [1, 1e-9])
def test_a_nearly_empty_portfolio_gives_results_or_named_failures(simulator, shrink):
    dataset, params = SCENARIOS[simulator]
    result = draw(simulator, dataset, 25, **params | {"theta": TINY_THETAS[simulator] * shrink})
    assert np.isfinite(result.outcome).all()
    assert result.sample.counts.any() == (shrink == 1)
    for model in models_for(Catalogue().simulator(simulator).gives(dataset, params_of(simulator))):
        estimates = fit(model, result.sample)
        failures = estimates.diagnostics.failures
        assert not [why for why in failures.values() if "Error" in why], model
        unexplained = set(np.flatnonzero(np.isnan(estimates.total.msep))) - set(failures)
        assert unexplained <= set(estimates.diagnostics.notes), model


@pytest.mark.parametrize(
    ("simulator", "model"),
    [("resample", model) for model in models_for(features_of(PORTFOLIO.data))]
    + [
        ("compound", model)
        for model in models_for(Catalogue().simulator("compound").gives(None, {}))
    ],
)
def test_changing_a_files_future_changes_no_estimate(simulator, model):
    theta = {"resample": 1, "compound": 30}[simulator]
    changed = with_another_future(PORTFOLIO)
    before, after = (draw(simulator, dataset, 2, theta=theta) for dataset in (PORTFOLIO, changed))
    assert (before.outcome != after.outcome).all() == (simulator == "resample")
    estimates = fit(model, before.sample)
    assert not estimates.diagnostics.failures
    np.testing.assert_array_equal(numbers(fit(model, after.sample)), numbers(estimates))


def test_changing_what_happens_to_claims_after_the_valuation_changes_no_estimate():
    world = World.of(params_of("lifecycle", theta=40, years=5, settlement_scale=0.3))
    histories = draw_histories(np.random.default_rng(1), world)
    # The last lag takes in everything later, so the first origin has no future.
    young = histories.occurred >= 4
    later = young[histories.claim] & (histories.paid >= world.quarters)
    changed = replace(
        histories,
        reported=histories.reported + 4 * (young & (histories.reported >= world.quarters)),
        size=2 * histories.size,
        paid=histories.paid + 4 * later,
        amount=histories.amount * (1 + later),
    )
    (before, outcome), (after, doubled) = (cut(each, 5) for each in (histories, changed))
    assert doubled == 2 * outcome > 0
    np.testing.assert_equal(parts_of(after), parts_of(before))
    for model in models_for(features_of(before)):
        estimates = [numbers(fit(model, Sample.of(data))) for data in (before, after)]
        np.testing.assert_array_equal(*estimates)


@pytest.mark.parametrize("model", ["compound", "open-claims"])
@pytest.mark.parametrize("size", [1, 3])
def test_the_other_replicates_in_a_batch_change_no_bit_of_an_estimate(model, size):
    whole = numbers(fit(model, draw("resample", PORTFOLIO, 6, theta=1).sample))
    for first in range(0, 6, size):
        batch = range(first, first + size)
        sample = draw("resample", PORTFOLIO, batch, theta=1).sample
        np.testing.assert_array_equal(numbers(fit(model, sample, replicates=batch)), whole[batch])


@pytest.mark.parametrize("model", ["compound", "open-claims"])
def test_a_fit_leaves_the_sample_as_it_was(model):
    sample, fresh = (draw("resample", PORTFOLIO, 1, theta=1).sample for _ in range(2))
    fit(model, sample)
    np.testing.assert_equal(parts_of(sample.replicate(0)), parts_of(fresh.replicate(0)))
    np.testing.assert_array_equal(sample.squares, fresh.squares)


@pytest.mark.parametrize(
    ("simulator", "dataset", "params", "payments", "paid", "outcome"),
    [
        ("compound", UK_MOTOR, {"theta": 3}, 80, 78_347_529.63870, 31_565_876.24390),
        ("lifecycle", None, {"theta": 5, "world": "shifting"}, 166, 6_451_588.947, 5_471_348.732),
        ("resample", PORTFOLIO, {"theta": 1}, 496, 48_855.40257, 15_817.19642),
    ],
)
def test_the_draws_are_those_that_stored_studies_hold(
    simulator, dataset, params, payments, paid, outcome
):
    """If a change must alter these, raise the simulator's version."""
    result = draw(simulator, dataset, range(3, 4), **params)
    assert result.sample.counts.sum() == payments
    assert result.sample.totals.sum() == pytest.approx(paid, rel=1e-9)
    assert result.outcome[0] == pytest.approx(outcome, rel=1e-9)


def test_the_bootstrap_is_the_one_that_stored_studies_hold():
    sample = draw("resample", PORTFOLIO, range(3, 4), theta=1).sample
    assert fit("open-claims", sample).total.msep[0] == pytest.approx(19_216_847.28, rel=1e-9)
