"""`claim-regression`: an open claim's future is linear in its payments and its case reserve.

After Richman and Wüthrich (2026, arXiv:2603.11660), who regress each claim's ultimate. Taking one
lag at a time gives every cell its own prediction, and lets a thin lag borrow from the next.
"""

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.models.claim_level.fit import Method
from reservesweep.reserving.models.claim_level.model import claim_model
from reservesweep.reserving.models.claim_level.positions import Positions
from reservesweep.reserving.models.claim_level.terms import Amounts, Terms

# Each slope is drawn towards zero as if by this many claims that show none.
_PRIOR_CLAIMS = 5.0
# A claim's size is its case reserve to this power: the largest reserves tend to be overestimates.
# With enough claims, the reserve's own slope takes over.
_SIZE_POWER = 0.75
# A claim without a case reserve has this share of the mean size.
_LEAST_SIZE = 0.1


def regression_terms(positions: Positions) -> Terms:
    """The first term is the claim's size. Variances are taken as proportional to it, and its slope
    is not shrunk, so that each lag's fitted payments add up to the actual ones.

    Payments enter by their square roots: a very large one is more often a settlement than a sign
    of more to come, and a straight line through it runs away in a small portfolio. The relativity
    multiplies every term, since a slope of its own would rest on very few claims in the late lags.
    """
    size = np.ones(len(positions.latest))
    others = [_root(positions.earlier), _root(positions.latest)]
    if positions.case is not None:
        others += [size, positions.case]
        size = _LEAST_SIZE + _over_mean(positions.case.clip(min=0) ** _SIZE_POWER)
    if positions.relativity is not None:
        size, *others = (positions.relativity * term for term in (size, *others))
    values = np.array([size, *map(_over_mean, others)])
    # A term that is zero throughout still needs a penalty, to keep the equations solvable.
    spread = (np.square(values) / size).sum(axis=1) / max(len(size), 1)
    penalty = _PRIOR_CLAIMS * np.where(spread > 0, spread, 1.0)
    penalty[0] = 0
    return Terms(Amounts(values), 1 / size, np.diag(penalty))


def _root(amounts: Floats) -> Floats:
    return np.copysign(np.sqrt(np.abs(amounts)), amounts)


def _over_mean(values: Floats) -> Floats:
    return values * len(values) / (np.abs(values).sum() or 1.0)


CLAIM_REGRESSION = claim_model(
    "claim-regression",
    "Regresses each open claim's future on its payments, case reserve and covariates",
    Method(regression_terms),
)
