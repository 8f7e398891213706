import itertools
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.store.made_up import contest, store_of


def study(worlds, log_mseps, replicates=4, scatter=1e-4, seed=0):
    """A store in which each model claims exp(f(world)), give or take `scatter` of it."""
    rng = np.random.default_rng(seed)
    shape = len(worlds), replicates
    msep = {
        model: np.exp([[f(**world)] for world in worlds]) * rng.lognormal(0, scatter, shape)
        for model, f in log_mseps.items()
    }
    rows = contest(dict.fromkeys(log_mseps, np.ones(shape)), outcome=100.0, msep=msep)
    params = np.array([json.dumps({"theta": 1} | world) for world in worlds])
    return store_of(rows.assign(params=params[rows.scenario], outcome=np.nan))


def grid(**values):
    return [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]


def flat(**_):
    return 0.0


def test_every_numeric_parameter_that_varies_has_its_curves():
    worlds = grid(theta=[10, 100], shock=[-1, 0, 2], kind=["1", "2"], fixed=[3], auto=[None])
    sloping = lambda theta, shock, **_: shock - np.log(theta / 50)  # noqa: E731
    with study(worlds, {"a": flat, "b": sloping}) as query:
        rows = query("FROM crossovers_along")
    assert rows.along.value_counts().to_dict() == {"theta": 6, "shock": 4}
    for row in rows.itertuples():
        others = json.loads(row.params)
        assert row.along not in others and others["fixed"] == 3
        is_theta = row.along == "theta"
        root = 50 * np.exp(others["shock"]) if is_theta else np.log(others["theta"] / 50)
        if row.value_from < root < row.value_to:
            assert row.value == approx(root, rel=1e-3) and row.value_low < root < row.value_high
            assert row.better_above == ("b" if is_theta else "a")
        else:
            assert row.status == "none_in_range" and np.isnan(row.value)
            assert row.message.endswith(f"at every {'size' if is_theta else 'value'} in the grid")


def test_each_pair_of_models_is_there_once_whatever_their_levels():
    lines = {"a": flat, "b": lambda shock: shock - 1, "c": lambda shock: 2 * shock - 3}
    with study(grid(shock=[0, 3]), lines) as query:
        rows = query("SELECT micro, macro, round(value, 2) AS value FROM crossovers_along")
    assert rows.to_numpy().tolist() == [["b", "a", 1], ["c", "a", 1.5], ["c", "b", 2]]


def test_along_theta_the_rows_are_those_of_crossovers():
    worlds = grid(theta=[20, 30, 45, 70], level=[3, 3.5, 9])
    sloping = lambda theta, level: level - np.log(theta) ** 1.02  # noqa: E731
    with study(worlds, {"a": flat, "b": sloping}, replicates=30, scatter=0.2) as query:
        released = query(
            "SELECT params, status, theta, theta_low, theta_high, better_when_large, message, "
            "theta_from, replicates, curve_id FROM crossovers"
        )
        along = query(
            "SELECT params, status, value, value_low, value_high, better_above, message, "
            "value_from, replicates, curve_id FROM crossovers_along WHERE along = 'theta'"
        )
    assert released.status.nunique() > 1
    pd.testing.assert_frame_equal(along.set_axis(released.columns, axis=1), released)


@pytest.mark.parametrize(("ends", "middle"), [((1, 7), 4), ((1, 9), 3), ((0, 90), 45)])
def test_positive_values_that_span_a_factor_of_8_are_interpolated_in_logs(ends, middle):
    step = lambda noise: 1 if noise == ends[0] else -1  # noqa: E731
    with study(grid(noise=ends), {"a": flat, "b": step}) as query:
        (row,) = query("FROM crossovers_along").itertuples()
    assert row.value == approx(middle, rel=1e-3) and row.coarse
    assert ends[0] <= row.value_low < row.value < row.value_high <= ends[1]


def test_the_units_of_a_parameter_do_not_matter():
    def interval(unit):
        bent = lambda shock: (shock / unit) ** 2 - 3  # noqa: E731
        with study(grid(shock=unit * np.arange(5.0)), {"a": flat, "b": bent}) as query:
            return query("SELECT value_low, value, value_high FROM crossovers_along") / unit

    pd.testing.assert_frame_equal(interval(1e-4), interval(1e4))


def test_several_crossings_are_named_by_their_parameter():
    with study(grid(shock=[-1, 0, 1]), {"a": flat, "b": lambda shock: shock**2 - 0.5}) as query:
        (row,) = query("FROM crossovers_along").itertuples()
    assert row.message == "the curves cross at shock -1 to 0, 0 to 1"


def test_worlds_that_differ_in_two_parameters_make_no_curve():
    swapped = [{"u": 1, "v": 2}, {"u": 2, "v": 1}, {"u": 3, "v": 3}, {"u": 4, "v": 4}]
    with study(swapped, {"a": flat, "b": lambda u, v: u - 2.5}) as query:
        assert query("FROM crossovers_along").empty
