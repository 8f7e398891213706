"""What a model may need beyond the triangle, and what a simulator or a file may give.

A feature is one of the names below, `covariate:NAME`, or the name of a named array.
"""

import numpy as np

from reservesweep.reserving import named_arrays
from reservesweep.reserving.covariates import claim_covariates
from reservesweep.reserving.data import Payments, Triangle
from reservesweep.reserving.named_arrays import CASE, CLAIM_COVARIATE, DECLARED, LADDER, Rung

Features = frozenset[str]

SUMS = "sums"
PAYMENTS = "payments"
CLAIMS = "claims"
REPORTED = "reported"
CLOSED = "closed"

_COVARIATE = "covariate:"
_DESCRIPTIONS = {
    SUMS: "individual payments",
    PAYMENTS: "individual payments",
    CLAIMS: "claim ids",
    REPORTED: "report dates",
    CLOSED: "close dates",
}


def covariate(name: str) -> str:
    return _COVARIATE + name


def covariate_names(features: Features) -> list[str]:
    return sorted(f.removeprefix(_COVARIATE) for f in features if f.startswith(_COVARIATE))


def array_names(features: Features) -> list[str]:
    return sorted(filter(named_arrays.is_declared, features))


def features_of(data: Triangle | Payments) -> Features:
    """What the data holds itself. `derivable` adds what follows from that."""
    if isinstance(data, Triangle):
        return frozenset(data.arrays)
    features = {SUMS, PAYMENTS, *map(covariate, data.covariates), *data.arrays}
    if data.claims is not None:
        features |= {CLAIMS, *claim_covariates(data)}
        if data.claims.reported is not None:
            features.add(REPORTED)
        if data.claims.closed is not None:
            features.add(CLOSED)
    return frozenset(features)


def has_past_cases(data: Triangle | Payments) -> bool:
    """Whether case reserves show how they develop, which today's alone do not."""
    return data.has(CASE) and bool((np.isfinite(data.array(CASE)).sum(axis=1) > 1).any())


def derivable(held: Features) -> Features:
    """These features, and the named arrays that can be worked out from them."""
    more = {name for name, x in DECLARED.items() if x.sources and held.issuperset(x.sources)}
    return held if more <= held else derivable(held | more)


def to_draw(needs: Features, wants: Features, held: Features) -> Features:
    """What to ask of a simulator that gives `held`, for a model with these needs and wants."""
    if CLAIM_COVARIATE in wants:
        wants |= {name for name in held if name.startswith(CLAIM_COVARIATE)}
    asked = needs | (wants & derivable(held))
    while derived := {name for name in asked - held if name in DECLARED and DECLARED[name].sources}:
        asked = asked.difference(derived).union(*(DECLARED[name].sources for name in derived))
    return with_implied(asked)


def with_implied(features: Features) -> Features:
    """Whatever is told by claim comes with the claims, and those with their payments."""
    by_claim = any(named_arrays.declared(name).is_by_claim for name in array_names(features))
    if by_claim or features & {REPORTED, CLOSED}:
        features |= {CLAIMS}
    return features | {PAYMENTS} if CLAIMS in features or covariate_names(features) else features


def rung_of(features: Features) -> Rung:
    """The highest layer of data among the features."""
    rungs = [named_arrays.declared(name).rung for name in array_names(features)]
    return "claims" if len(rungs) < len(features) else max(rungs, key=LADDER.index, default="paid")


def describe(features: Features) -> str:
    """The features in words, such as `claim ids and close dates`."""
    words = list(dict.fromkeys(text for name, text in _DESCRIPTIONS.items() if name in features))
    words += [named_arrays.declared(name).words for name in array_names(features)]
    words += [f'the covariate "{name}"' for name in covariate_names(features)]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
