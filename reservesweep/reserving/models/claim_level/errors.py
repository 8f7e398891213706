"""The variances of a chain's reserve, from its residuals and without resampling.

A claim's *surprise* in a step is the worth of what happened to it, less the worth expected. Its
payments differ from its reserve by the sum of its surprises, so their squares give the process
variance. The reserve is a weighted sum of the past outcomes, so the same weights give each past
claim's influence on it, and the squared influences the estimation variance. This is the
infinitesimal jackknife, which a bootstrap of the claims approximates.
"""

from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, ratio
from reservesweep.reserving.models.claim_level.chain import Chain

# A claim that alone decides its fitted value has a residual of zero, which no factor can repair.
_HIGHEST_LEVERAGE = 0.9


@dataclass(frozen=True)
class Errors:
    """`process_var` is `(origins,)`. `influence`, `(claims,)`, is how much each claim moves the
    total reserve through the estimates, and `by_origin`, `(origins, claims)`, each origin's.
    """

    process_var: Floats
    influence: Floats
    by_origin: Floats | None

    def add_influence(self, origins: Ints, claims: Ints, values: Floats) -> None:
        """`values` is `(origins, claims)`. A claim may come twice, in a step that borrows."""
        np.add.at(self.influence, claims, values.sum(axis=0))
        if self.by_origin is not None:
            np.add.at(self.by_origin, np.ix_(origins, claims), values)


def errors_of(chain: Chain, *, by_origin: bool) -> Errors:
    panel, projection = chain.panel, chain.projection
    training, arrivals = panel.training, panel.arrivals
    shape = len(chain.n_claims), len(panel.origin)
    process_var, influence = np.zeros(shape[0]), np.zeros(shape[1])
    errors = Errors(process_var, influence, np.zeros(shape) if by_origin else None)
    per_arrival = ratio(chain.n_claims, chain.arrival_base[:, np.newaxis])
    for lag, worths in enumerate(chain.worth(chain.future_prices)):
        (origins,) = panel.layout.future[:, lag + 1].nonzero()
        worth, part, inverse = worths[origins], training.by_step[lag], chain.inverses[lag]
        before, weights = chain.before[part], chain.weights[part]
        surprises = worth[:, :1] * chain.paid[part]
        surprises += chain.after[part].times(worth[:, 1:])
        surprises -= before.times(worth @ chain.coefficients[lag].T)
        # A fit is closer to its own claims than to new ones.
        leverage = np.minimum(weights * before.quadratic(inverse), _HIGHEST_LEVERAGE)
        surprises /= np.sqrt(1 - leverage)
        shares = weights * before.times(projection.terms[lag, origins] @ inverse)
        process_var[origins] += (np.maximum(shares, 0) * np.square(surprises)).sum(axis=1)
        errors.add_influence(origins, training.claim[part], shares * surprises)

        # The number of arrivals is Poisson, so all that one brings is a surprise.
        part, shares = arrivals.by_step[lag], per_arrival[lag, origins]
        surprises = worth[:, :1] * chain.positions.on_arrival[part]
        surprises += chain.arrived[part].times(worth[:, 1:])
        process_var[origins] += shares * np.square(surprises).sum(axis=1)
        errors.add_influence(origins, arrivals.claim[part], shares[:, np.newaxis] * surprises)

    # The claims reported so far only estimate the number that arrivals are proportional to.
    on_arrivals = chain.priced(projection.on_arrivals)
    each = ratio(on_arrivals, np.bincount(panel.origin, minlength=len(on_arrivals)))
    influence += each[panel.origin]
    if errors.by_origin is not None:
        errors.by_origin[panel.origin, np.arange(len(influence))] += each[panel.origin]
    return errors
