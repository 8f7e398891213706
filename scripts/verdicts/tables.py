"""The findings beside their targets, in Markdown."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scripts.verdicts.leaks import MEASURES, SOURCES
from scripts.verdicts.truth import Truth

VERDICTS = ("worth_it", "not_worth_it", "cannot_tell")
# A verdict, the true gains at which it is counted, and the share of those files that may get it.
VERDICT_TARGETS = (
    ("worth_it", "20% or more", (0.20, np.inf), (0.80, np.inf)),
    ("worth_it", "2% or less", (-np.inf, 0.02), (-np.inf, 0.05)),
    ("not_worth_it", "2% or less", (-np.inf, 0.02), (0.70, np.inf)),
    ("not_worth_it", "13% or more", (0.13, np.inf), (-np.inf, 0.10)),
)


@dataclass(frozen=True)
class Target:
    """A figure, or NaN if it is not measured, and the bounds that it should lie within."""

    figure: str
    found: float
    low: float
    high: float
    form: str = ".1%"

    @property
    def cells(self) -> list[str]:
        bounds = f"{self.low:{self.form}} to {self.high:{self.form}}"
        if np.isinf(self.low):
            bounds = f"at most {self.high:{self.form}}"
        if np.isinf(self.high):
            bounds = f"at least {self.low:{self.form}}"
        met = "yes" if self.low <= self.found <= self.high else "**no**"
        return [self.figure, _shown(self.found, self.form), bounds, met * pd.notna(self.found)]


def of_truths(truths: Mapping[str, Truth]) -> str:
    rows = [
        [
            world,
            f"{len(truth.errors):,}",
            f"{truth.gain:.1%} ± {truth.gain_se:.1%}",
            _model(truth.best_single),
            f"{truth.by_model[truth.best_single]:.1%}",
        ]
        for world, truth in truths.items()
    ]
    return _table(["World", "Portfolios", "True gain ± S.E.", "Best contender", "Its error"], rows)


def of_files(files: pd.DataFrame) -> str:
    """`files` has the rows of `files.scored`."""

    def counts(rows: pd.DataFrame) -> list[object]:
        verdicts = [(rows.verdict == verdict).sum() for verdict in VERDICTS]
        ratio = _shown(rows.error_ratio.mean(skipna=False), ".2f")
        return [rows.holds_gain.sum(), *verdicts, ratio, rows.holds_outcome.sum()]

    def gains(rows: pd.DataFrame) -> list[str]:
        found = f"{_shown(rows.gain.mean())} ± {_shown(rows.gain.std())}"
        return [f"{rows.true_gain.mean():.1%}", found]

    header = ["World", "Files", "True gain", "Gain found: mean ± S.D.", "Interval holds it"]
    header += ["Worth it", "Not worth it", "Cannot tell"]
    header += ["Advice's error over the best contender's", "Range holds the outcome"]
    rows = [[world, len(x), *gains(x), *counts(x)] for world, x in _by_world(files)]
    return _table(header, [*rows, ["All", len(files), "", "", *counts(files)]])


def of_twins(files: pd.DataFrame) -> str:
    ratios = _twin_ratios(files)
    medians = _by_world(ratios.assign(world=files.world)).median()
    medians.loc["All"] = ratios.median()
    rows = [[_model(name), *(_shown(x, ".2f") for x in medians[name])] for name in medians]
    return _table(["Error on the twins over the truth (median)", *medians.index], rows)


def of_leaks(leaks: pd.DataFrame) -> str:
    """`leaks` has the rows of `leaks.read_leaks`."""
    rows = [
        [*case, *(f"{_shown(gain.mean())} ± {_shown(gain.sem())}" for gain in gains.values())]
        for case, gains in _leak_cases(leaks)
    ]
    header = ["A neighbour's gain ± S.E.", "World", "θ", "True world", "Twin", "Plain copies"]
    return _table(header, rows)


def of_targets(files: pd.DataFrame, leaks: pd.DataFrame) -> str:
    targets = []
    if len(files):
        targets += _file_targets(files)
    if len(leaks):
        targets += _leak_targets(leaks)
    return _table(["Figure", "Found", "Target", "Met"], [target.cells for target in targets])


def _file_targets(files: pd.DataFrame) -> Iterator[Target]:
    yield Target("Files", len(files), 120, np.inf, ".0f")
    for world, rows in _by_world(files):
        bias = (rows.gain - rows.true_gain).mean()
        yield Target(f"Mean gain found less the true gain: {world}", bias, -0.05, 0.05, "+.1%")
    yield Target("The 90% interval holds the true gain", files.holds_gain.mean(), 0.85, 0.97)
    for verdict, words, gains, bounds in VERDICT_TARGETS:
        said = files.verdict[files.true_gain.between(*gains)] == verdict
        figure = f"`{verdict}` at a true gain of {words} ({said.sum()} of {len(said)})"
        yield Target(figure, said.mean(), *bounds)
    ratio = files.error_ratio.mean(skipna=False)
    yield Target("The advice's true error over the best contender's", ratio, -np.inf, 1.05, ".3f")
    yield Target("The range holds the outcome", files.holds_outcome.mean(), 0.90, 0.98)
    for name, median in _twin_ratios(files).median().items():
        yield Target(f"Error on the twins over the truth: {_model(name)}", median, 0.8, 1.25, ".3f")


def _leak_targets(leaks: pd.DataFrame) -> Iterator[Target]:
    """The twin may exceed the true world by two standard errors of the difference."""
    for (measure, world, size), gains in _leak_cases(leaks):
        margin = 2 * np.hypot(gains["true"].sem(), gains["twin"].sem())
        if pd.notna(margin):
            figure = f"A neighbour's gain {measure}, twin less true: {world}, θ = {size}"
            excess = gains["twin"].mean() - gains["true"].mean()
            yield Target(figure, excess, -np.inf, margin, "+.1%")


def _leak_cases(leaks: pd.DataFrame) -> Iterator[tuple[list[str], dict[str, pd.Series]]]:
    """For each measure, world and size: the files' gains, by source."""
    for measure in MEASURES:
        for (world, size), rows in leaks.groupby(["world", "size"]):
            gains = {source: rows[measure][rows.source == source] for source in SOURCES}
            yield [measure.replace("_", " "), world, f"{size:g}"], gains


def _twin_ratios(files: pd.DataFrame) -> pd.DataFrame:
    """Files × models."""
    return pd.DataFrame(files.twin_ratios.tolist(), files.index)


def _by_world(rows: pd.DataFrame) -> pd.api.typing.DataFrameGroupBy:
    return rows.groupby("world", sort=False)


def _model(name: str) -> str:
    return f"`{name.partition(':')[0]}`"


def _shown(value: float, form: str = ".1%") -> str:
    return "–" if np.isnan(value) else format(value, form)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, rule, *rows])
