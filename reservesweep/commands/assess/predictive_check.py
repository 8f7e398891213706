"""A predictive check: where the file's profile lies among those of its twins."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.data import Payments, Triangle
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.simulators.twin import TWIN, profile_of
from reservesweep.sweep.planning.grid import Curve
from reservesweep.sweep.planning.identity import streams_of

Profile = dict[str, Floats]
ProfileBands = dict[str, dict[str, list[float | None]]]

_REPLICATES_A_TWIN = 4
# In the twins' standard deviations. A profile has dozens of values, and uneven ones.
_FAR = 4.0


def twin_profiles(curve: Curve, seed: int) -> list[Profile]:
    """Of a few portfolios of one twin."""
    dataset = curve.dataset
    params = curve.at(1)
    streams = streams_of(dataset, TWIN, params, seed, range(_REPLICATES_A_TWIN))
    sample = TWIN.draw(dataset, params, streams, TWIN.gives(dataset, params)).sample
    return [_profile(sample.replicate(index)) for index in range(len(sample))]


def predictive_check(file: Dataset, profiles: Sequence[Profile]) -> tuple[ProfileBands, list[str]]:
    """Each part of the profile, and the names of those in which the file is far from its twins."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        bands = {}
        misfits = []
        for name, own in _profile(file.data).items():
            twins = np.array([profile[name] for profile in profiles])
            low, high = np.nanquantile(twins, [0.025, 0.975], axis=0)
            bands[name] = {"file": _listed(own), "low": _listed(low), "high": _listed(high)}
            distance = np.abs(own - np.nanmean(twins, axis=0))
            spread = np.nanstd(twins, axis=0)
            if ((distance > _FAR * spread) & (distance > 0.01 * np.abs(own)) & (spread > 0)).any():
                misfits.append(name)
    return bands, misfits


def _profile(data: Triangle | Payments) -> Profile:
    assert isinstance(data, Payments)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return profile_of(data)


def _listed(values: Floats) -> list[float | None]:
    return [x if math.isfinite(x) else None for x in values.tolist()]
