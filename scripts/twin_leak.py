"""Whether a nearest-neighbour model can read a claim's future in an older copy of it.

python scripts/twin_leak.py --first-seed 1001 prints the figures of docs/simulators.md#twin.
"""

import argparse
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_OPEN, report_lags
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.simulators.lifecycle import LIFECYCLE, histories
from reservesweep.reserving.simulators.lifecycle import world as lifecycle
from reservesweep.reserving.simulators.twin import TWIN
from reservesweep.reserving.simulators.twin.copies import Copies, TwinWorld
from reservesweep.reserving.simulators.twin.simulator import original_of
from reservesweep.reserving.streams import Streams
from reservesweep.sweep.planning.identity import with_defaults

WORLDS: dict[str, dict[str, Value]] = {"stable": {}, "cases": {"case_noise": 0.5}}
_CLAIMS_A_YEAR = 360
# The blur leaves a history's shape alone, so the model goes by shape far more than by size.
_SHAPE_WEIGHT = 100


def paid_by_lag(data: Payments) -> Floats:
    """`(claims, lags)`"""
    paid = np.zeros((len(data.claims), len(data.layout.lags)))
    np.add.at(paid, (data.claim, data.lag), data.amount)
    return paid


def neighbour_error(data: Payments, future: Floats) -> float:
    """The absolute error of a claim-by-claim forecast, over that of giving all claims the mean.

    Each open claim goes on as the one older claim did whose whole history is most like its own.
    """
    errors = np.zeros(2)
    known = paid_by_lag(data)
    paid = known.copy()
    ages = data.layout.ages[data.claims.origin]
    case = data.arrays.get(CLAIM_CASE, 0 * paid)
    is_open = data.array(CLAIM_OPEN)
    reported = report_lags(data)
    for age in range(paid.shape[1] - 1, 0, -1):
        claims = np.flatnonzero(is_open[:, age - 1])
        history = np.hstack([known[claims, :age], case[claims, :age]])
        size = 1 + history[:, :age].sum(axis=1) + history[:, -1]
        shape = _SHAPE_WEIGHT * history / size[:, np.newaxis]
        points = np.column_stack([shape, np.log(size), reported[claims]])
        if (old := ages[claims] > age).any():
            new, near = (
                claims[~old],
                np.flatnonzero(old)[KDTree(points[old]).query(points[~old])[1]],
            )
            scale = (size[~old] / size[near]).clip(1 / 2, 2)
            paid[new, age:] = paid[claims[near], age:] * scale[:, np.newaxis]
            forecasts = paid[new, age:].sum(axis=1), paid[claims[old], age:].sum(axis=1).mean()
            errors += [np.abs(x - future[new]).sum() for x in forecasts]
    return float(errors[0] / errors[1])


def in_the_world(world: Mapping[str, Value], theta: float, seed: int) -> tuple[Payments, Floats]:
    """A portfolio, and what each of its claims will be paid."""
    params = with_defaults(LIFECYCLE, {**world, "theta": theta * _CLAIMS_A_YEAR})
    streams = Streams.of(seed, "leak", range(1))
    data = LIFECYCLE.draw(None, params, streams, LIFECYCLE.gives(None, params)).sample.replicate(0)
    assert isinstance(data, Payments)
    lives = histories.draw_histories(
        next(streams.generators("histories")), lifecycle.World.of(params)
    )
    known = lives.lag_of(lives.reported, params["years"]) < data.layout.ages[lives.origin]
    return data, np.bincount(lives.claim, lives.amount)[known] - paid_by_lag(data).sum(axis=1)


def on_the_twin(file: Payments, theta: float, seed: int) -> tuple[float, float]:
    """The model's error, and what it would be if each copy kept its own history's future."""
    dataset, params = Dataset("file", file), with_defaults(TWIN, {"theta": theta})
    streams = Streams.of(seed, "leak", range(1))
    data = TWIN.draw(dataset, params, streams, TWIN.gives(dataset, params)).sample.replicate(0)
    assert isinstance(data, Payments)
    world = TwinWorld(original_of(dataset).twin(seed), params)
    copies = Copies.draw(next(streams.generators("claims")), world)
    leaking = replace(copies, lender=copies.history, later_scale=copies.scale)
    lent, own = (np.bincount(*x.future(), len(x.origin)).astype(float) for x in (copies, leaking))
    return neighbour_error(data, lent), neighbour_error(data, own)


def errors(world: Mapping[str, Value], theta: float, seeds: range) -> Floats:
    """`(seeds, 3)`: in the world, on a twin, and on a twin that leaks."""
    return np.array(
        [
            (
                neighbour_error(*in_the_world(world, theta, seed)),
                *on_the_twin(in_the_world(world, 1, seed)[0], theta, seed),
            )
            for seed in seeds
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--files", type=int, default=40)
    options = parser.parse_args()
    print("| World | θ | True world | Twin | Twin without lending |\n|---|--:|--:|--:|--:|")
    for name, world in WORLDS.items():
        for theta in 1, 4:
            found = errors(
                world, theta, range(options.first_seed, options.first_seed + options.files)
            )
            margins = found.std(axis=0, ddof=1) / np.sqrt(len(found))
            cells = [f"{x:.3f} ± {y:.3f}" for x, y in zip(found.mean(axis=0), margins, strict=True)]
            print(f"| {name} | {theta} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
