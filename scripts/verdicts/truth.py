"""Each world's true errors and true gain, from an ordinary sweep of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import nnls

import reservesweep
from reservesweep.commands.assess.contenders import available_in
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.models.options import name_without_interval, name_without_tail
from scripts.verdicts.worlds import WORLDS, file_of

CATALOGUE = Catalogue()
CONTENDERS = (
    "mack",
    "additive",
    "cape-cod:trend=shrunk",
    "ppci",
    "ppcf",
    "open-claims:trend=shrunk",
    "incurred:tail=no",
    "claim-regression",
    "claim-states",
)
SEED = 9001
PORTFOLIOS = 4000


@dataclass(frozen=True)
class Truth:
    """`errors` is portfolios × models: reserve less outcome to the last lag, over the mean outcome.

    It holds the portfolios on which no contender failed.
    """

    errors: pd.DataFrame
    contenders: list[str]

    @cached_property
    def by_model(self) -> pd.Series:
        return np.sqrt(np.square(self.errors).mean())

    @property
    def best_single(self) -> str:
        return self.by_model[self.contenders].idxmin()

    def error_of(self, weights: Mapping[str, float]) -> float:
        """The root MSE of a combination. NaN if the sweep lacks one of its models."""
        errors = self.errors.reindex(columns=list(weights)) @ pd.Series(weights)
        return float(np.sqrt(np.square(errors).mean()))

    @cached_property
    def gain(self) -> float:
        with_claims, without = self._best_squares
        return float(1 - np.sqrt(with_claims.mean() / without.mean()))

    @property
    def gain_se(self) -> float:
        """By the delta method. The weights are at an optimum, so their error is of second order."""
        with_claims, without = self._best_squares
        influence = with_claims / with_claims.mean() - without / without.mean()
        return float((1 - self.gain) * influence.sem() / 2)

    @cached_property
    def _best_squares(self) -> tuple[pd.Series, pd.Series]:
        aggregate = [x for x in self.contenders if CATALOGUE.model(x).uses != "claims"]
        with_claims = _best_combination(self.errors[self.contenders])
        return with_claims**2, _best_combination(self.errors[aggregate]) ** 2


def plain_name(name: str) -> str:
    """The one name for all models that give the same reserve to the last lag."""
    return name_without_interval(CATALOGUE.model(name_without_tail(CATALOGUE.model(name))))


def contenders_in(world: str) -> list[str]:
    available = available_in(file_of(world, 0).dataset)
    return [plain_name(x) for x in CONTENDERS if CATALOGUE.model(x).needs <= available]


def sweep_truth(world: str, db: Path, others: Iterable[str] = ()) -> None:
    """Fit the contenders and any `others`, as far as the store lacks them."""
    reservesweep.run(
        **WORLDS[world].keywords,
        theta=WORLDS[world].claims_a_year,
        models=[*contenders_in(world), *others],
        seed=SEED,
        replicates=PORTFOLIOS,
        study=world,
        db=db,
        workers=0,
    )


def read_truth(world: str, db: Path) -> Truth:
    rows = reservesweep.query(
        f"SELECT replicate, model, reserve, outcome FROM estimates WHERE study = '{world}'", db=db
    )
    rows["error"] = (rows.reserve - rows.outcome) / rows.outcome.mean()
    errors = rows.pivot(index="replicate", columns="model", values="error")
    contenders = contenders_in(world)
    return Truth(errors.dropna(subset=contenders), contenders)


def _best_combination(errors: pd.DataFrame) -> pd.Series:
    """The errors of the best weights that are not negative and sum to 1.

    Found apart from the product's own search, which is under test. The row of ones sets only the
    weights' scale, so dividing by their sum gives the constrained optimum exactly.
    """
    design = np.vstack([errors / np.sqrt(len(errors)), np.ones(errors.shape[1])])
    weights, _ = nnls(design, np.append(np.zeros(len(errors)), 1))
    return errors @ (weights / weights.sum())
