"""The contract that every built-in model keeps: its results follow from its expected payments."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from reservesweep.reserving import features
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.fitting import fit_sample
from reservesweep.reserving.models import BUILT_IN
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams
from tests.reserving.portfolios import CATALOGUE, LAYOUTS, portfolio

SIMULATING = ("bootstrap", "csr", "paid-incurred", "blend")
OPTIONS = {"glm": ":region+strong", "bf": ":ratio=0.7"} | dict.fromkeys(SIMULATING, ":draws=2000")
NAMES = list(BUILT_IN)
PAYMENT_FEATURES = features.derivable(features.features_of(portfolio(1)))


def model_of(name):
    model = CATALOGUE.model(name + OPTIONS.get(name, ""))
    if model.requires:
        pytest.importorskip(model.requires.module)
    return model


@cache
def lifecycle():
    simulator = CATALOGUE.simulator("lifecycle")
    params = {each.name: each.default for each in simulator.parameters}
    params |= {"theta": 150, "case_noise": 0.5}
    streams = Streams.of(1, "expected payments", range(2))
    needs = features.derivable(simulator.gives(None, params))
    return simulator.draw(None, params, streams, needs).sample


def sample_for(name):
    """Two replicates, of the paper's kind of payments for the models that regress on those."""
    model = model_of(name)
    if model.needs and model.needs <= PAYMENT_FEATURES:
        return Sample.stack([portfolio(1), portfolio(2)])
    return lifecycle()


def next_periods(sample, count):
    layout = sample.layout
    is_near = np.arange(layout.shape[1]) < layout.ages[:, np.newaxis] + count
    return replace(sample, layout=replace(layout, future=layout.future & is_near))


def fit(sample, name, engine="fast", first=0, **asked):
    streams = Streams.of(1, "test", range(first, first + len(sample)))
    estimates = fit_sample(sample, model_of(name), streams, engine, **asked)
    assert not estimates.diagnostics.failures
    return estimates


@cache
def in_full(name):
    return fit(sample_for(name), name, by_origin=True, payments=True)


@cache
def in_part(name):
    return fit(next_periods(sample_for(name), 2), name, by_origin=True, payments=True)


@pytest.mark.parametrize("name", NAMES)
def test_payments_sum_to_the_reserves_and_lie_in_the_cells_asked_for(name):
    whole = sample_for(name)
    for sample, estimates in (whole, in_full(name)), (next_periods(whole, 2), in_part(name)):
        payments = estimates.payments
        np.testing.assert_allclose(payments.sum(axis=(1, 2)), estimates.total.reserve, rtol=1e-12)
        np.testing.assert_allclose(payments.sum(axis=2), estimates.by_origin.reserve, rtol=1e-9)
        assert not payments[..., :-1][:, ~sample.layout.future].any()
    assert not in_part(name).payments[..., -1].any()


@pytest.mark.parametrize("name", NAMES)
def test_the_next_periods_pay_what_the_model_reserves_for_them_alone(name):
    near = next_periods(sample_for(name), 2).layout.future
    from_table = in_full(name).payments[..., :-1][:, near].sum(axis=1)
    alone = in_part(name).total
    allowed = 1e-9 * alone.reserve
    if name in SIMULATING:
        # Four standard errors of the difference between two means of 1,000 effective draws.
        allowed = 4 * np.sqrt(2 * alone.msep / 1000)
    if name == "blend":
        # Its weights follow the members' errors on the cells asked for.
        members = [x for key, x in in_part(name).details.items() if key.endswith("_reserve")]
        allowed += np.ptp(members, axis=0)
    assert (np.abs(from_table - alone.reserve) <= allowed).all()


@pytest.mark.parametrize("name", NAMES)
def test_neither_the_batch_nor_what_is_asked_for_changes_a_bit(name):
    second = sample_for(name).only(1)
    plain = fit(second, name, first=1)
    assert plain.payments is None
    assert plain.by_origin is None
    for column, values in vars(in_full(name).total).items():
        np.testing.assert_array_equal(getattr(plain.total, column), values[1:])


@pytest.mark.parametrize("name", ["B", "D", "F", "glm", "G", "G-cond", "linear-micro", "compound"])
def test_the_reference_engine_expects_the_same_payments(name):
    sample = Sample.of(portfolio(1, LAYOUTS["holes"]))
    ours = fit(sample, name, payments=True).payments
    theirs = fit(sample, name, "statsmodels", payments=True).payments
    np.testing.assert_allclose(ours, theirs, rtol=model_of(name).reference_tolerance)


def test_the_chain_ladders_payments_by_hand():
    triangle = Triangle.from_cumulative([[100, 150, 165], [200, 300, np.nan], [40, np.nan, np.nan]])
    for name in "mack", "A":
        (payments,) = fit(Sample.of(triangle), name, payments=True).payments
        np.testing.assert_allclose(payments, [[0, 0, 0, 0], [0, 0, 30, 0], [0, 20, 6, 0]])


def test_a_failed_replicate_leaves_the_others_their_tables():
    fitted = in_full("mack")
    joined = Estimates.concatenate([Estimates.failed(1, "no"), fitted])
    assert np.isnan(joined.payments[0]).all()
    np.testing.assert_array_equal(joined.payments[1:], fitted.payments)
    np.testing.assert_array_equal(joined.by_origin.reserve[1:], fitted.by_origin.reserve)
