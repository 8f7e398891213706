"""Assessing one file into a store of its own, and scoring what its public views then show."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import reservesweep
from reservesweep.reserving.models.combination import weights_of
from scripts.verdicts.truth import CATALOGUE, Truth, plain_name
from scripts.verdicts.worlds import file_of


def assess_file(world: str, seed: int, db: Path) -> None:
    """With the defaults that a user gets. An interrupted assessment carries on."""
    if read_assessment(db) is None:
        data = file_of(world, seed).dataset.data
        reservesweep.assess(data, db=db, output=db.with_suffix(".html"), workers=0)


def read_assessment(db: Path) -> pd.Series | None:
    """Its row of the view `assessments`, if it is finished."""
    if not db.exists():
        return None
    rows = reservesweep.query("FROM assessments", db=db)
    return None if rows.empty else rows.iloc[0]


def advised_weights(assessment: pd.Series) -> dict[str, float]:
    """Of the models in the advice, up to the last lag. Empty if there is no advice."""
    return (
        weights_of(plain_name(assessment.recommended)) if pd.notna(assessment.recommended) else {}
    )


def scored(
    assessment: pd.Series, on_twins: pd.Series, truth: Truth, outcome: float
) -> dict[str, Any]:
    """An assessment against the truth. A missing interval or range counts as one that misses."""
    found = assessment[["gain", "gain_low", "gain_high", "lower95", "upper95"]].astype(float)
    weights = advised_weights(assessment)
    error = truth.error_of(weights) if weights else np.nan
    return {
        "verdict": assessment.verdict,
        "true_gain": truth.gain,
        "gain": found.gain,
        "holds_gain": found.gain_low <= truth.gain <= found.gain_high,
        "error_ratio": error / truth.by_model[truth.best_single],
        "holds_outcome": found.lower95 <= outcome <= found.upper95,
        "twin_ratios": {x: on_twins.get(x, np.nan) / truth.by_model[x] for x in truth.contenders},
    }


def twin_errors(db: Path) -> pd.Series:
    """By model: the root MSE over the mean outcome, on unstressed twins of the file's own size."""
    rows = reservesweep.query(
        """
        SELECT params, seed, replicate, model, reserve, outcome
        FROM estimates
        WHERE simulator = 'twin' AND theta = 1 AND valuation IS NULL AND status = 'ok'
        """,
        db=db,
    )
    defaults = CATALOGUE.defaults("twin")
    # Stresses, resampling, earlier dates and the tail are all off by default.
    rows = rows.loc[[defaults.items() <= params.items() for params in rows.params]]
    rows["model"] = rows.model.map({x: plain_name(x) for x in rows.model.unique()})
    # A model may have run on one portfolio both with its interval and without.
    rows = rows.drop_duplicates(["seed", "replicate", "model"])
    rows["square"] = np.square(rows.reserve - rows.outcome)
    means = rows.groupby("model")[["square", "outcome"]].mean()
    return np.sqrt(means.square) / means.outcome
