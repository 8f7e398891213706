"""Stores of made-up estimates, for testing the views on numbers whose answer is known."""

import json
from contextlib import contextmanager

import duckdb
import numpy as np
import pandas as pd

from reservesweep.store import sql, views

_ABOUT_A_SCENARIO = ("scenario", "dataset", "valuation", "paid", "params")


@contextmanager
def store_of(estimates, simulator="lifecycle"):
    """Yields a function from SQL to a DataFrame.

    `estimates` has `scenario`, `model` and `replicate`, any columns of a result, and perhaps a
    scenario's `dataset`, `valuation`, `paid` and `params`. A row without a reserve has failed.
    """
    rows = estimates.assign(
        scenario_id=pd.factorize(estimates.scenario)[0],
        model_id=pd.factorize(estimates.model)[0],
        seed=estimates.get("seed", 1),
        failed=estimates.reserve.isna(),
    )
    about = [name for name in _ABOUT_A_SCENARIO if name in rows]
    scenarios = rows[["scenario_id", *about]].drop_duplicates()
    scenarios = scenarios.assign(study="s", simulator=simulator, simulator_version="1", size=1)
    scenarios["scenario"] = scenarios.scenario.astype(str)
    if "params" not in scenarios:
        scenarios["params"] = [json.dumps({"theta": 1.0 + x}) for x in scenarios.scenario_id]
    worlds = [json.loads(params) for params in scenarios.params]
    scenarios["theta"] = [world.pop("theta") for world in worlds]
    scenarios["curve_id"] = pd.factorize(pd.Series(map(str, worlds)))[0]
    models = rows[["model_id", "model"]].drop_duplicates()
    models = models.assign(study="s", position=models.model_id, model_version="1", engine="fast")
    models["level"] = np.where(models.model_id == 0, "macro", "micro")
    tables = {
        "study_scenarios": scenarios,
        "study_models": models,
        "replicate_results": rows.drop(columns=["model", *about]),
    }
    with duckdb.connect() as connection:
        connection.execute(sql.load("reservesweep.store", "schema"))
        for table, frame in tables.items():
            connection.register("frame", frame)
            connection.execute(f"INSERT INTO {table} BY NAME FROM frame")

        def rows(query):
            for name in views.needed_by(query):
                connection.execute(f"CREATE VIEW IF NOT EXISTS {name} AS {views.query(name)}")
            return connection.execute(query).df()

        yield rows


def contest(errors, outcome=100.0, **columns):
    """Estimates from each model's `(scenarios, replicates)` errors. NaN is a failure."""
    frames = []
    for model, values in errors.items():
        values = np.atleast_2d(values)
        scenario, replicate = np.indices(values.shape).reshape(2, -1)
        own = {name: np.ravel(by_model[model]) for name, by_model in columns.items()}
        keys = {"scenario": scenario, "replicate": replicate, "model": model}
        frames.append(pd.DataFrame(keys | {"reserve": outcome + values.ravel(), **own}))
    return pd.concat(frames, ignore_index=True).assign(outcome=outcome)
