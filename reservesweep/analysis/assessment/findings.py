"""What an assessment comes to. It is stored as JSON, which the view `assessments` reads."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from reservesweep.reserving.models.combination import weights_of

Verdict = Literal["worth_it", "not_worth_it", "cannot_tell"]
BacktestScore = dict[str, Any]
"""A row of the view `backtest_scores`."""
Contender = dict[str, Any]
"""A model's plain `title`, what it `uses`, and its fit to the file."""

AS_IT_IS = "as it is"
"""The base scenario: the twin under no stress."""
METHOD = 2
"""Method 1 compared one model a side, on a twin that understated the gain."""


@dataclass(frozen=True)
class Gain:
    """The share of the real error that claims cut, from the best combination without them."""

    best_aggregate: str
    best_claims: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Advice:
    """The model to use. Its own interval is scaled by the larger factor.

    The upper side is scaled by a further 1 + `skew`, and the lower by 1 − `skew`.
    `backtest_ratio` is the size of its backtests' errors on the file, over that on the twins.
    It is `by_record` if its results on public triangles chose it, and no test on this file.
    The reserve is that of `name`, which is `model` with its tail. `by_origin` ends with the
    total, and the `caveats` are those that concern this figure. Release 2 stored none of these.
    """

    model: str
    reserve: float
    lower95: float | None
    upper95: float | None
    twin_factor: float | None
    backtest_factor: float | None
    by_record: bool = False
    name: str | None = None
    tail: float | None = None
    tail_se: float | None = None
    by_origin: list[dict[str, Any]] = field(default_factory=list)
    caveats: list[str] | None = None
    backtest_ratio: float | None = None
    skew: float = 0.0

    @property
    def factor(self) -> float:
        return max(self.twin_factor or 1.0, self.backtest_factor or 0.0)


@dataclass(frozen=True)
class OnTwins:
    """`errors` are real √MSEPs over the mean outcome, by world and then by model.

    `ladder` gives each layer of data's best combination, with its error.
    `likeness` is the predictive check, under the name that stores hold: for each part of the file's
    profile, its `file` values, and the twins' `low` and `high` ones.
    Only method 1 has the last four: each model's coverage, the errors of those that it dropped
    after a first round, and gains under stress and at other sizes.
    """

    n_twins: int
    replicates: int
    errors: dict[str, dict[str, float]]
    ladder: dict[str, tuple[str, float]]
    unstable: dict[str, list[str]]
    likeness: dict[str, dict[str, list[float | None]]]
    misfits: list[str]
    coverage: dict[str, float] = field(default_factory=dict)
    dropped: dict[str, float] = field(default_factory=dict)
    by_stress: dict[str, Gain] = field(default_factory=dict)
    by_size: list[tuple[float, Gain]] = field(default_factory=list)


@dataclass(frozen=True)
class Findings:
    """`reason` says why the verdict is `cannot_tell`, where the gain alone does not.

    `followed` is what was really paid after a valuation that the user chose, which decides nothing.
    """

    dataset: str
    valuation: str | None
    reading: list[str]
    warnings: list[str]
    layers: list[str]
    lacks: list[str]
    n_claims: int | None
    verdict: Verdict
    reason: str | None
    gain: Gain | None
    advice: Advice | None
    contenders: dict[str, Contender]
    backtests: list[BacktestScore]
    followed: float | None = None
    twins: OnTwins | None = None
    crossover: dict[str, Any] | None = None
    caveats: list[str] = field(default_factory=list)
    method: int = 1

    @property
    def is_outdated(self) -> bool:
        return self.method < METHOD and self.twins is not None

    def title(self, model: str) -> str:
        """In plain words, of a contender or a combination of them."""
        if model in self.contenders:
            return str(self.contenders[model]["title"])
        *others, last = (
            f"{weight:.0%} of {self.contenders.get(member, {}).get('title', member)}"
            for member, weight in weights_of(model).items()
        )
        return " and ".join(filter(None, [", ".join(others), last]))

    def to_json(self) -> str:
        return json.dumps(asdict(self), allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> Findings:
        from pydantic import TypeAdapter

        return TypeAdapter(cls).validate_json(text)
