"""Each lag's rates, from the claims as they are and from every bootstrap resample of them.

Every rate is a ratio of sums over claims, so one matrix product of the weights and the claims'
own terms gives the sums of all resamples.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, ratio
from reservesweep.reserving.models.open_claims.bootstrap import draw_weights
from reservesweep.reserving.models.open_claims.ledger import Ledger

# Claims are added up this many at a time, which bounds the memory and decides the rounding.
_BLOCK = 512
_TERMS_AT_ONCE = 200_000
_SUMS = 7


@dataclass(frozen=True)
class Rates:
    """Arrays are `(lags, fits)`: fit 0 is the data's own, and the others are resamples.

    `payment` and `closure` are per active claim, `reports` per claim reported before the lag,
    and `late_payment` per claim closed before it. `source` is the lag whose active claims gave
    `payment` and `closure`. `n_claims` is `(origins, fits)`.
    """

    payment: Floats
    closure: Floats
    reports: Floats
    late_payment: Floats
    source: Ints
    n_claims: Floats


def estimate_rates(ledger: Ledger, generator: np.random.Generator, resamples: int) -> Rates:
    origins, lags = ledger.layout.shape
    sums = np.zeros((_SUMS * lags + origins, 1 + resamples))
    for terms in _blocks(ledger, len(sums)):
        sums[:, 0] += terms.sum(axis=1)
        if resamples:
            weights, used = draw_weights(generator, terms.shape[1], resamples), terms.any(axis=1)
            sums[used, 1:] += terms[used] @ weights.astype(float)

    by_lag = sums[:-origins].reshape(_SUMS, lags, -1)
    active, paid, closures, earlier, reports, closed, paid_late = by_lag
    source = np.maximum.accumulate((active > 0) * np.arange(lags)[:, np.newaxis])
    return Rates(
        payment=np.take_along_axis(ratio(paid, active), source, axis=0),
        closure=np.take_along_axis(ratio(closures, active), source, axis=0),
        reports=ratio(reports, earlier),
        late_payment=ratio(paid_late, closed),
        source=source,
        n_claims=sums[-origins:],
    )


def _blocks(ledger: Ledger, n_sums: int) -> Iterator[Floats]:
    """The terms are worked out for several blocks at once, which is quicker."""
    step = _BLOCK * max(_TERMS_AT_ONCE // (_BLOCK * n_sums), 1)
    for first in range(0, len(ledger), step):
        terms = _terms(ledger, first, min(first + step, len(ledger)))
        yield from (terms[:, at : at + _BLOCK] for at in range(0, terms.shape[1], _BLOCK))


def _terms(ledger: Ledger, first: int, last: int) -> Floats:
    """`(sums, claims)`: what each of these claims adds to each sum, in the order read above."""
    origins, lags = ledger.layout.shape
    origin, reported, closed = (
        x[first:last].astype(np.int16) for x in (ledger.origin, ledger.reported, ledger.closed)
    )
    lag = np.arange(lags, dtype=np.int16)[:, np.newaxis]
    seen = ledger.layout.observed.T.take(origin, axis=1)
    counted = seen & ledger.complete.take(origin)
    active = seen & (reported <= lag) & (lag <= closed)
    was_closed = counted & (closed < lag)

    entries = slice(*np.searchsorted(ledger.claim, [first, last]))
    paid = np.zeros(seen.shape)
    paid.put(
        ledger.lag[entries] * len(origin) + ledger.claim[entries] - first, ledger.paid[entries]
    )
    return np.concatenate(
        [
            active,
            paid * active,
            seen & (closed == lag),
            counted & (reported < lag),
            counted & (reported == lag),
            was_closed,
            paid * was_closed,
            origin == np.arange(origins, dtype=np.int16)[:, np.newaxis],
        ]
    )
