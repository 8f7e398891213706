"""`claim-boosting`: gradient-boosted trees correct what `claim-regression` expects of each claim.

The trees learn the ratio of what open claims went on to cost to what the regression expected. A
portfolio too small to teach them anything keeps the regression's reserve.
"""

from functools import cache
from typing import Any

import numpy as np

from reservesweep.reserving.arrays import Floats, given, ratio
from reservesweep.reserving.compiled import Ints1, kernel
from reservesweep.reserving.data import Payments
from reservesweep.reserving.models.base import OptionalLibrary
from reservesweep.reserving.models.claim_level.chain import outstanding, run_off_costs
from reservesweep.reserving.models.claim_level.model import ChainFit, Method, claim_model
from reservesweep.reserving.models.claim_level.regression import regression_terms
from reservesweep.reserving.panel import ClaimsPanel
from reservesweep.reserving.sample import Sample

_SMALLEST_LEAF = 50
# Few, small and damped trees, since a claim's cost is mostly noise. Under the Poisson loss, whose
# steps are logarithms, one giant claim can multiply the reserve a hundredfold.
_TREES = {
    "loss": "squared_error",
    "max_iter": 30,
    "learning_rate": 0.15,
    "max_leaf_nodes": 8,
    "min_samples_leaf": _SMALLEST_LEAF,
    "l2_regularization": 50,
    "max_bins": 63,
    "early_stopping": False,
    "random_state": 0,
}


def correction(fit: ChainFit, sample: Sample, index: int) -> Floats:
    """`(origins, lags)`: what the trees add to the open claims' payments, at the chain's pace."""
    panel = fit.panel
    data = sample.replicate(index)
    assert isinstance(data, Payments)
    by_origin = np.bincount(
        panel.origin, tree_changes(fit, data) * panel.is_latest, len(panel.ages)
    )
    flows = np.abs(fit.chain.on_open)
    return by_origin[:, np.newaxis] * ratio(flows, flows.sum(axis=1, keepdims=True))


def tree_changes(fit: ChainFit, data: Payments) -> Floats:
    """`(rows,)`: how much more than the chain the trees expect of each open claim, deflated."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    panel = fit.panel
    plain, positive = outstanding(panel, fit.terms, fit.chain.coefficients)
    changes = np.zeros(len(plain))
    # On a large portfolio the trees' bins come from a sample of the rows, so their order counts.
    by_lag = panel.lag.argsort(kind="stable")
    rows = by_lag[positive[by_lag] > 0]
    past = ~panel.is_latest[rows]
    if past.sum() < 2 * _SMALLEST_LEAF:
        return changes
    expected = positive[rows]
    ratios = run_off_costs(panel, fit.features.paid, plain)[rows] / expected
    history = _history(fit, data, plain)
    factors = fit.factors.values()
    features = np.column_stack([*history, *(factor.levels for factor in factors)])[rows]
    categorical = [False] * len(history) + [not factor.is_ordered for factor in factors]
    trees = HistGradientBoostingRegressor(categorical_features=categorical, **_TREES)
    # Threads would make the last bits depend on the machine, which the workers already fill.
    with _threads().limit(limits=1, user_api="openmp"):
        trees.fit(features[past], ratios[past], expected[past] / expected[past].mean())
        changes[rows] = expected * trees.predict(features).clip(min=0) - plain[rows]
    return changes


def _history(fit: ChainFit, data: Payments, expected: Floats) -> list[Floats]:
    """What is known of each claim at the end of its row's lag, as `(rows,)` columns."""
    panel = fit.panel
    paid_before, paid, case = fit.features
    rows = panel.row_of(given(data.claim), data.lag)[data.amount != 0]
    n_payments, quiet_for = _payment_record(panel, np.bincount(rows, minlength=len(paid)))
    to_date = paid_before + paid
    columns = [
        panel.lag.astype(float),
        panel.reported[panel.claim].astype(float),
        quiet_for,
        n_payments,
        paid_before,
        paid,
        ratio(paid, to_date),
        ratio(to_date, n_payments),
        expected,
    ]
    return [*columns, case, ratio(case, case + to_date)] if len(case) else columns


@kernel
def _payment_record(panel: ClaimsPanel, counts: Ints1) -> tuple[Floats, Floats]:
    """From each row's count of payments: those so far, and the lags since the last, or report."""
    n_payments = np.zeros(len(counts))
    quiet_for = np.zeros(len(counts))
    for claim in range(len(panel.reported)):
        so_far = 0
        last_news = panel.reported[claim]
        for row in range(panel.first_row[claim], panel.first_row[claim + 1]):
            if counts[row]:
                so_far += counts[row]
                last_news = panel.lag[row]
            n_payments[row] = so_far
            quiet_for[row] = panel.lag[row] - last_news
    return n_payments, quiet_for


@cache
def _threads() -> Any:
    """Finding the loaded libraries is slow, so it is done once, after scikit-learn is imported."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


CLAIM_BOOSTING = claim_model(
    "claim-boosting",
    "claim-regression, corrected claim by claim with gradient-boosted trees",
    Method(regression_terms, correction),
    requires=OptionalLibrary("sklearn", "scikit-learn", "boosting"),
)
