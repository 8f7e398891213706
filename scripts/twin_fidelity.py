"""How near the twin comes to the `lifecycle` world that a file was drawn from.

python scripts/twin_fidelity.py --first-seed 1001 prints the figures of docs/simulators.md#twin.
"""

import argparse
from collections.abc import Mapping

import numpy as np
from threadpoolctl import threadpool_limits

from reservesweep.reserving.arrays import Floats, given
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import derivable
from reservesweep.reserving.fitting import fit_sample
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.simulators.base import Draw
from reservesweep.sweep.planning.identity import streams_of, with_defaults

CATALOGUE = Catalogue()
WORLDS: dict[str, dict[str, Value]] = {
    "stable": {"theta": 360},
    "cases": {"theta": 360, "case_noise": 0.5},
    "inflation": {"theta": 360, "inflation": 0.05},
    "mix": {"theta": 360, "mix_shift": 0.3},
}
MODELS = (
    "mack",
    "additive",
    "ppci",
    "ppcf",
    "open-claims:bootstrap=0",
    "incurred:tail=no",
    "claim-states:interval=no",
    "claim-regression:interval=no",
)
_AT_ONCE = 25


def draw(
    name: str, dataset: Dataset | None, values: Mapping[str, Value], seed: int, replicates: range
) -> Draw:
    simulator = CATALOGUE.simulator(name)
    params = with_defaults(simulator, values)
    streams = streams_of(dataset, simulator, params, seed, replicates)
    return simulator.draw(dataset, params, streams, simulator.gives(dataset, params))


def file_from(world: Mapping[str, Value], seed: int) -> Dataset:
    return Dataset("file", draw("lifecycle", None, world, seed, range(1)).sample.replicate(0))


def squared_errors(
    name: str, dataset: Dataset | None, values: Mapping[str, Value], seed: int, count: int
) -> dict[str, Floats]:
    """By model, `(replicates,)`, in units of the mean outcome."""
    simulator = CATALOGUE.simulator(name)
    params = with_defaults(simulator, values)
    held = derivable(simulator.gives(dataset, params))
    models = [x for x in map(CATALOGUE.model, MODELS) if x.needs <= held]
    errors, outcomes = [], []
    for start in range(0, count, _AT_ONCE):
        replicates = range(count)[start : start + _AT_ONCE]
        drawn = draw(name, dataset, values, seed, replicates)
        streams = streams_of(dataset, simulator, params, seed, replicates)
        reserves = [fit_sample(drawn.sample, x, streams).total.reserve for x in models]
        errors.append(np.array(reserves) - given(drawn.outcome))
        outcomes.append(given(drawn.outcome))
    squares = np.square(np.hstack(errors) / np.hstack(outcomes).mean())
    return {model.name.split(":")[0]: x for model, x in zip(models, squares, strict=True)}


def twins_of(file: Dataset, seeds: range, count: int) -> dict[str, Floats]:
    """Squared errors by model, `(twins, replicates)`."""
    twins = [squared_errors("twin", file, {"theta": 1}, seed, count) for seed in seeds]
    return {model: np.array([x[model] for x in twins]) for model in twins[0]}


def real(squares: Floats) -> float:
    return float(np.sqrt(np.nanmean(squares)))


def best_pair(squares: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The squared errors of the best claim-level model, and of the best aggregate one."""
    ranked = sorted(squares, key=lambda model: real(squares[model]))
    by_claim = [model for model in ranked if CATALOGUE.model(model).uses == "claims"]
    return squares[by_claim[0]], squares[next(x for x in ranked if x not in by_claim)]


def log_ratio(pair: tuple[Floats, Floats], part: tuple[int, slice] | slice = np.s_[:]) -> float:
    return float(np.log(real(pair[0][part]) / real(pair[1][part])))


def report(name: str, options: argparse.Namespace) -> None:
    world, first = WORLDS[name], options.first_seed
    truth = squared_errors("lifecycle", None, world, first + options.files, options.true_replicates)
    files = [file_from(world, first + index) for index in range(options.files)]
    # Each file has seeds of its own, or the files would share their resampling.
    seeds = [
        range(first + x * options.twins, first + (x + 1) * options.twins) for x in range(len(files))
    ]
    twins = [twins_of(*each, options.replicates) for each in zip(files, seeds, strict=True)]

    print(f"\n{name}\n\n| Model | True error | Twin over true: median | least | most |")
    print("|---|--:|--:|--:|--:|")
    for model, true in truth.items():
        median, least, most = np.quantile([real(x[model]) / real(true) for x in twins], [0.5, 0, 1])
        print(f"| `{model}` | {real(true):.3f} | {median:.2f} | {least:.2f} | {most:.2f} |")
    report_ratio(log_ratio(best_pair(truth)), [best_pair(x) for x in twins])


def report_ratio(true: float, pairs: list[tuple[Floats, Floats]]) -> None:
    misses = np.array([log_ratio(pair) for pair in pairs]) - true
    twins = range(len(pairs[0][0]))

    def by_twin(replicates: slice) -> Floats:
        found = np.array([[log_ratio(x, (twin, replicates)) for twin in twins] for x in pairs])
        return found - found.mean(axis=1, keepdims=True)

    # Two halves of a twin's replicates share the twin's own departure, but no Monte Carlo error.
    shared = (by_twin(np.s_[::2]) * by_twin(np.s_[1::2])).sum(axis=1).mean() / (len(twins) - 1)
    spread = by_twin(np.s_[:]).std(axis=1, ddof=1)
    print(
        f"\nBest claim-level over best aggregate: true {np.exp(true):.2f}, "
        f"twins {np.exp(true + np.median(misses)):.2f} (median).\n"
        f"In logs: bias {misses.mean():+.3f}; S.D. between files {misses.std(ddof=1):.3f}; "
        f"between a file's twins {real(spread**2):.3f}, "
        f"or {np.sqrt(max(shared, 0)):.3f} without Monte Carlo error.\n"
        f"Files within two of their own S.D.: {(np.abs(misses) < 2 * spread).sum()}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="*", default=["stable", "cases"], help=", ".join(WORLDS))
    counts = {"first-seed": 1, "files": 20, "twins": 5, "replicates": 40, "true-replicates": 2000}
    for name, default in counts.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    with threadpool_limits(1):
        for name in options.worlds:
            report(name, options)


if __name__ == "__main__":
    main()
