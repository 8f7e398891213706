"""`claim-regression`: an open claim's future is linear in its payments and its case reserve.

After Richman and Wüthrich (2026, arXiv:2603.11660), who regress each claim's ultimate. Taking one
lag at a time gives every cell its own prediction, and lets a thin lag borrow from the next.
"""

import math

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.compiled import Bools1, Floats1, kernel, subroutine
from reservesweep.reserving.models.claim_level.chain import ClaimFeatures, Terms
from reservesweep.reserving.models.claim_level.model import Method, claim_model
from reservesweep.reserving.panel import ClaimsPanel

# Each slope is drawn towards zero as if by this many claims that show none.
_PRIOR_CLAIMS = 5.0
# A claim without a case reserve has this share of the mean size.
_LEAST_SIZE = 0.1


def regression_terms(
    panel: ClaimsPanel, features: ClaimFeatures, relativity: Floats | None
) -> Terms:
    """The first term is the claim's size. Variances are taken as proportional to it, and its slope
    is not shrunk, so that each lag's fitted payments add up to the actual ones.

    Payments enter by their square roots: a very large one is more often a settlement than a sign
    of more to come, and a straight line through it runs away in a small portfolio. The relativity
    multiplies every term, since a slope of its own would rest on very few claims in the late lags.
    """
    return _terms(panel.is_open, features, np.zeros(0) if relativity is None else relativity)


@kernel
def _terms(is_open: Bools1, features: ClaimFeatures, relativity: Floats1) -> Terms:
    paid_before, paid, case = features
    n_rows = len(is_open)
    n_open = 0
    for row in range(n_rows):
        n_open += is_open[row]

    # Size goes with the case reserve to the power ¾: the largest reserves tend to be overestimates.
    # With enough claims, the reserve's own slope takes over.
    powers = np.zeros(len(case))
    for row in range(len(case)):
        root = math.sqrt(max(case[row], 0.0))
        powers[row] = root * math.sqrt(root) * is_open[row]
    total = 0.0
    for row in range(len(case)):
        total += powers[row]
    over_mean = n_open / total if total else 0.0

    root_before = _signed_roots(paid_before)
    root_paid = _signed_roots(paid)
    width = 5 if len(case) else 3
    first = np.empty(n_rows, np.uint16)
    values = np.zeros((n_rows, width))
    weights = np.zeros(n_rows)
    squares = np.zeros(width)
    for row in range(n_rows):
        factor = relativity[row] if len(relativity) else 1.0
        size = _LEAST_SIZE + powers[row] * over_mean if len(case) else 1.0
        first[row] = 0
        weights[row] = 1 / (factor * size)
        factor *= is_open[row]
        values[row, 0] = factor * size
        values[row, 1] = factor * root_before[row]
        values[row, 2] = factor * root_paid[row]
        if len(case):
            values[row, 3] = factor
            values[row, 4] = factor * case[row]
        for i in range(1, width):
            squares[i] += weights[row] * values[row, i] * values[row, i]

    penalty = np.zeros((width, width))
    for i in range(1, width):
        # A term that is zero throughout still needs a penalty, to keep the equations solvable.
        penalty[i, i] = _PRIOR_CLAIMS * (squares[i] / n_open if squares[i] else 1.0)
    return Terms(first, values, weights, penalty)


@subroutine
def _signed_roots(amounts: Floats1) -> Floats:
    roots = np.zeros(len(amounts))
    for row in range(len(amounts)):
        roots[row] = math.copysign(math.sqrt(abs(amounts[row])), amounts[row])
    return roots


CLAIM_REGRESSION = claim_model(
    "claim-regression",
    "Regresses each open claim's future on its payments, case reserve and covariates",
    Method(regression_terms),
)
