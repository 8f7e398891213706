"""What the covariate, mixed and linear models all promise."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from reservesweep.reserving.data import Layout
from reservesweep.reserving.sample import Sample
from tests.reserving.portfolios import (
    LAYOUTS,
    assert_agree,
    fit,
    fit_many,
    keeping,
    numbers,
    portfolio,
    split_uk_motor,
    staircase,
)

LOG_LINK = ["E", "F", "glm:strong", "glm:region+strong+weak", "G", "G-cond"]
MODELS = [*LOG_LINK, "linear-macro", "linear-micro"]


def with_empty_cells(data):
    return keeping(data, ~np.isin(data.cell, [1, 7]))


def with_zeros_and_refunds(data):
    amount = data.amount.copy()
    amount[::7] = 0.0
    amount[np.flatnonzero(np.bincount(data.claim, amount)[data.claim] > 100)[::25]] = -1.5
    assert amount.min() < 0
    return replace(data, amount=amount)


def with_a_zero_lag(data):
    return replace(data, amount=np.where(data.lag == 3, 0.0, data.amount))


def with_an_unpaid_origin(data):
    return keeping(data, data.origin != 3)


UNTIDY = [with_empty_cells, with_zeros_and_refunds, with_a_zero_lag, with_an_unpaid_origin]
CASES = {name: portfolio(1, layout) for name, layout in LAYOUTS.items()}
CASES |= {change.__name__: change(portfolio(2)) for change in UNTIDY}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("model", MODELS)
def test_the_fast_fit_agrees_with_the_reference(model, case):
    tolerance = 1e-7 if model.startswith("G") else 1e-8
    assert_agree(fit(CASES[case], model), fit(CASES[case], model, "statsmodels"), tolerance)


def assert_independent_of_the_batch(sample_of, count, model, by_origin):
    whole = fit_many(sample_of(range(count)), model, by_origin=by_origin)
    for size in 1, 3:
        for first in range(0, count, size):
            part = fit_many(sample_of(range(first, first + size)), model, first, by_origin)
            for r in range(size):
                assert part.diagnostics.failures.get(r) == whole.diagnostics.failures.get(first + r)
                assert part.diagnostics.notes.get(r) == whole.diagnostics.notes.get(first + r)
                if r not in part.diagnostics.failures:
                    for name, values in numbers(part).items():
                        np.testing.assert_array_equal(values[r], numbers(whole)[name][first + r])
    return whole


@pytest.mark.parametrize("layout", ["triangle", "holes"])
@pytest.mark.parametrize("model", [*MODELS, "G:bootstrap=3+permute=3"])
def test_an_untidy_replicate_does_not_depend_on_its_batch(model, layout):
    def draw(seed, **options):
        return portfolio(seed, LAYOUTS[layout], **options)

    tidy = draw(9)
    replicates = [change(draw(seed)) for seed, change in enumerate(UNTIDY)] + [
        replace(tidy, amount=np.where(tidy.lag == 4, -1.0, tidy.amount)),
        draw(5, sigma=0, slope=0, claims=1),
        draw(6, per_cell=40, claims=50, mean=1e5),
        replace(tidy, covariates=tidy.covariates | {"strong": np.ones(len(tidy))}),
        draw(7, per_cell=3, slope=-2),
    ]
    whole = assert_independent_of_the_batch(
        lambda rows: Sample.stack([replicates[r] for r in rows]), 9, model, by_origin=True
    )
    assert set(whole.diagnostics.failures) == (set() if model.startswith("linear") else {4})


@pytest.mark.parametrize("theta", [10, 300])
@pytest.mark.parametrize("model", ["F", "glm:strong+weak", "G", "G-cond", "linear-micro"])
def test_a_simulated_replicate_does_not_depend_on_its_batch(model, theta):
    assert_independent_of_the_batch(
        lambda rows: split_uk_motor(theta, rows, model), 12, model, by_origin=False
    )


@pytest.mark.parametrize("model", [*MODELS, "G:bootstrap=2+permute=2"])
def test_the_sample_is_only_read(model):
    sample = Sample.stack([change(portfolio(3)) for change in UNTIDY])
    arrays = [*vars(sample).values(), *sample.covariates.values(), sample.claims.origin]
    for array in arrays:
        if isinstance(array, np.ndarray):
            array.flags.writeable = False
    assert not fit_many(sample, model, by_origin=True).diagnostics.failures


@pytest.mark.parametrize("model", MODELS)
def test_origins_are_given_on_request_and_add_up(model):
    sample = Sample.of(portfolio(4))
    plain, detailed = fit_many(sample, model), fit_many(sample, model, by_origin=True)
    assert plain.by_origin is None
    assert plain.total.msep == detailed.total.msep
    assert detailed.by_origin.reserve.sum() == pytest.approx(plain.total.reserve[0])


@pytest.mark.parametrize("model", LOG_LINK)
def test_a_lag_whose_payments_cancel_is_as_if_it_had_none(model):
    data = with_a_zero_lag(portfolio(5))
    amount = data.amount.copy()
    amount[np.flatnonzero(data.lag == 3)[[0, -1]]] = 25.0, -25.0
    cancelling, zero = fit(replace(data, amount=amount), model), fit(data, model)
    assert not cancelling.diagnostics.failures
    assert cancelling.total.reserve == pytest.approx(zero.total.reserve)
    assert cancelling.total.msep == pytest.approx(zero.total.msep)


@pytest.mark.parametrize("model", LOG_LINK)
@pytest.mark.parametrize(("kind", "name"), [("lag", "lag 5"), ("origin", "origin 5")])
def test_a_log_link_fails_by_name_on_a_negative_sum(model, kind, name):
    data = portfolio(6)
    data = replace(data, amount=np.where(getattr(data, kind) == 4, -1.0, data.amount))
    assert fit(data, model).diagnostics.failures[0].startswith(f"{name} sums below zero")


@pytest.mark.parametrize("model", LOG_LINK)
def test_a_log_link_fails_in_words_when_nothing_was_paid(model):
    data = portfolio(6)
    for nothing in replace(data, amount=0 * data.amount), keeping(data, data.amount < 0):
        assert fit(nothing, model).diagnostics.failures == {0: "every origin and lag sums to zero"}


@pytest.mark.parametrize("model", MODELS)
def test_a_lag_that_was_never_observed_fails_by_name(model):
    data = portfolio(7, Layout.of(staircase(4, 5)))
    assert fit(data, model).diagnostics.failures == {0: "lag 5 has no known amount to go by"}


@pytest.mark.parametrize("model", MODELS)
def test_lags_that_no_origin_links_fail_by_name(model):
    observed = np.array([[0, 0, 1], [1, 1, 0], [1, 0, 0]], dtype=bool)
    failure = fit(portfolio(8, Layout.of(observed)), model).diagnostics.failures[0]
    assert "lag" in failure
    assert "cannot be compared with the others" in failure


@pytest.mark.parametrize("model", LOG_LINK)
def test_a_log_link_fails_by_name_when_an_effect_is_infinite(model):
    data = portfolio(9, LAYOUTS["missing corner"])
    data = replace(data, amount=data.amount * ((data.origin > 0) | (data.lag == 4)))
    failure = fit(data, model).diagnostics.failures[0]
    assert "no finite" in failure
    assert "lag" in failure


def test_the_fast_engine_imports_neither_scipy_nor_statsmodels():
    script = f"""
import sys
import numpy as np
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import Claims, Layout, Payments
from tests.reserving.one_fit import fit_data
k = np.arange(60)
columns = dict(weak=np.sin(k), strong=np.cos(k), region=np.array(["a", "b", "c"])[k % 3])
layout = Layout.of(np.array([[True, True], [True, False]]))
origin = k // 40
data = Payments(layout, origin, k // 20 % 2, k + 1.0, k // 4, Claims(origin[::4]), columns)
for name in {[*MODELS, "G:bootstrap=2+permute=2"]}:
    assert not fit_data(data, Catalogue().model(name)).diagnostics.failures, name
assert not {{"scipy", "statsmodels", "pandas"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
