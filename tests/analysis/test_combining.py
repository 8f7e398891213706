from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from reservesweep.analysis.combining import best_weights, error_of, round_weights


def moments_of(seed, models=4, replicates=50):
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=(replicates, 1)) + rng.normal(0.2, size=(replicates, models))
    errors *= rng.uniform(0.5, 2, models)
    return errors.T @ errors / replicates


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("replicates", [3, 50])
def test_no_optimiser_finds_better_weights_even_for_singular_moments(seed, replicates):
    moments = moments_of(seed, 6, replicates)
    weights = best_weights(moments)
    peer = minimize(
        lambda w: w @ moments @ w,
        np.full(6, 1 / 6),
        bounds=[(0, 1)] * 6,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-13,
    )
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert weights @ moments @ weights == pytest.approx(peer.fun, abs=1e-8)


def test_independent_errors_are_weighted_by_precision_however_wild_one_is():
    assert best_weights(np.diag([1, 3, 1e40]) * 1e-12) == pytest.approx([0.75, 0.25, 0])


def test_a_model_without_error_takes_all_and_copies_share_what_one_would_have():
    assert best_weights(np.diag([1.0, 0.0])).tolist() == [0, 1]
    assert best_weights(np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]]))[2] == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("most", [1, 2, 3])
def test_round_weights_are_the_best_of_the_fewest_members_within_one_percent(seed, most):
    moments = moments_of(seed)
    tenths = [np.array(x) / 10 for x in product(range(11), repeat=4) if sum(x) == 10]
    allowed = [x for x in tenths if np.count_nonzero(x) <= most]
    least = min(error_of(x, moments) for x in allowed)
    close = [x for x in allowed if 0.99 * error_of(x, moments) <= least]
    expected = min(close, key=lambda x: (np.count_nonzero(x), error_of(x, moments)))
    assert round_weights(moments, most).tolist() == expected.tolist()


def test_a_member_that_gains_next_to_nothing_is_left_out():
    assert round_weights(np.array([[1, 0.9], [0.9, 1.7]])).tolist() == [1, 0]
    assert round_weights(np.array([[1, 0.5], [0.5, 1.7]])).tolist() == [0.7, 0.3]
