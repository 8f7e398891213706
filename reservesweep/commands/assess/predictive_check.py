"""A predictive check: where the file's profile lies among those of its twins."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.data import Payments
from reservesweep.reserving.simulators.twin import TWIN, profile_of
from reservesweep.sweep.planning.grid import Curve
from reservesweep.sweep.planning.identity import streams_of

ProfileBands = dict[str, dict[str, list[float | None]]]

_REPLICATES_A_TWIN = 4
# In the twins' standard deviations. A profile has dozens of values, and uneven ones.
_FAR = 4.0


def predictive_check(curve: Curve, seeds: Sequence[int]) -> tuple[ProfileBands, list[str]]:
    """Each part of the profile, and the names of those in which the file is far from its twins."""
    dataset = curve.dataset
    params = curve.at(1)
    assert dataset is not None and isinstance(dataset.data, Payments)
    profiles = []
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for seed in seeds:
            streams = streams_of(dataset, TWIN, params, seed, range(_REPLICATES_A_TWIN))
            for index in range(len(streams)):
                draw = TWIN.draw(
                    dataset, params, streams[index : index + 1], TWIN.gives(dataset, params)
                )
                portfolio = draw.sample.replicate(0)
                assert isinstance(portfolio, Payments)
                profiles.append(profile_of(portfolio))
        bands = {}
        misfits = []
        for name, own in profile_of(dataset.data).items():
            twins = np.array([profile[name] for profile in profiles])
            low, high = np.nanquantile(twins, [0.025, 0.975], axis=0)
            bands[name] = {"file": _listed(own), "low": _listed(low), "high": _listed(high)}
            distance = np.abs(own - np.nanmean(twins, axis=0))
            spread = np.nanstd(twins, axis=0)
            if ((distance > _FAR * spread) & (distance > 0.01 * np.abs(own)) & (spread > 0)).any():
                misfits.append(name)
    return bands, misfits


def _listed(values: Floats) -> list[float | None]:
    return [x if math.isfinite(x) else None for x in values.tolist()]
