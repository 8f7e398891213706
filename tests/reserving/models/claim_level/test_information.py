"""What the models make of case reserves and covariates, and what the trees add."""

from dataclasses import replace

import numpy as np
import pytest
from statsmodels.api import GLM, families

from reservesweep.reserving.data import Layout
from reservesweep.reserving.models.claim_level.boosting import tree_changes
from reservesweep.reserving.models.claim_level.chain import outstanding, run_off_costs
from reservesweep.reserving.models.claim_level.covariates import claim_factors, relativities
from reservesweep.reserving.models.claim_level.model import ChainFit, Method, PreparedInputs
from reservesweep.reserving.models.claim_level.regression import regression_terms
from reservesweep.reserving.sample import Sample
from tests.reserving.models.claim_level.portfolios import MODELS, coin_tosses, with_arrays
from tests.reserving.portfolios import CATALOGUE, fit, fit_many, staircase


def plain_fit(data):
    """Without a trend or covariates; and what it expects of each row."""
    inputs = PreparedInputs(Sample.of(data), trend=0, cases=True, covariates=False)
    found = ChainFit(Method(regression_terms), inputs, 0)
    return found, outstanding(found.panel, found.terms, found.chain.coefficients)[0]


def factors_of(data):
    return claim_factors(Sample.of(data))[0]


def same(one, other):
    return (one.total.reserve, one.total.msep) == (other.total.reserve, other.total.msep)


@pytest.mark.parametrize("model", MODELS)
def test_what_is_switched_off_is_neither_used_nor_asked_for(model):
    data, _ = coin_tosses(1, cases=True, dear=4)
    for option, name, wanted in (
        ("cases", "claim_case", "claim:"),
        ("covariates", "claim:kind", "claim_case"),
    ):
        lacking = replace(data, arrays={key: x for key, x in data.arrays.items() if key != name})
        assert same(fit(data, f"{model}:{option}=no"), fit(lacking, model))
        assert not same(fit(data, model), fit(lacking, model))
        assert CATALOGUE.model(f"{model}:{option}=no").wants == {wanted}


@pytest.mark.parametrize("model", ["claim-states", "claim-regression"])
def test_good_case_reserves_cut_the_real_error(model):
    data, outcomes = zip(
        *(coin_tosses(seed, late=0, cases=True) for seed in range(100)), strict=True
    )

    def error(options):
        estimates = fit_many(Sample.stack(data), f"{model}:trend=0+interval=no{options}")
        return np.sqrt(np.square(estimates.total.reserve - np.sum(outcomes, axis=1)).mean())

    assert error("") < 0.8 * error("+cases=no")


@pytest.mark.parametrize("model", MODELS)
def test_an_origin_of_dear_claims_gets_a_higher_reserve(model):
    data, _ = coin_tosses(2, claims=400, late=0, dear=4)

    def youngest(kind):
        kinds = np.where(data.claims.origin == 4, kind, data.array("claim:kind"))
        estimates = fit(with_arrays(data, **{"claim:kind": kinds}), f"{model}:trend=0")
        assert estimates.diagnostics.notes[0].endswith(": kind")
        return estimates.by_origin.reserve[0, -1]

    # The truth is near 2.4, and claims that reopen are taken to be of the average kind.
    assert 1.4 < youngest("dear") / youngest("cheap") < 2.6


def test_a_run_off_cost_adds_up_a_claims_payments_until_it_closes():
    data, _ = coin_tosses(3, claims=20)
    plain, expected = plain_fit(data)
    panel = plain.panel
    today = dict(zip(panel.claim[panel.is_latest], expected[panel.is_latest], strict=True))

    def cost(claim, lag):
        if not data.array("claim_open")[claim, lag]:
            return 0
        if lag + 1 == data.layout.ages[data.claims.origin[claim]]:
            return today[claim]
        paid = data.amount[(data.claim == claim) & (data.lag == lag + 1)].sum()
        return paid + cost(claim, lag + 1)

    costs = list(map(cost, panel.claim, panel.lag))
    np.testing.assert_allclose(run_off_costs(panel, panel.paid, expected), costs)


@pytest.mark.parametrize("by", ["relativities", "trees"])
def test_with_many_claims_a_covariates_effect_is_that_of_a_poisson_glm(by):
    data, _ = coin_tosses(4, Layout.of(staircase(8, 3)), claims=1000, late=0, dear=2)
    found, plain = plain_fit(data)
    panel = found.panel
    found.factors = factors_of(data)
    if by == "trees":
        fitted = plain + tree_changes(found, data)
        completion = plain
    else:
        effects = relativities(panel, panel.paid, found.terms, found.chain, found.factors)
        fitted = completion = plain * effects
    dear = data.array("claim:kind")[panel.claim] == "dear"
    past = panel.is_open & ~panel.is_latest
    actual = run_off_costs(panel, panel.paid, completion)
    design = np.column_stack([np.ones(past.sum()), dear[past]])
    glm = GLM(actual[past], design, families.Poisson(), exposure=plain[past]).fit()
    effects = [fitted[past & kind].sum() / plain[past & kind].sum() for kind in (~dear, dear)]
    assert effects == pytest.approx(np.exp(np.cumsum(glm.params)).tolist(), rel=0.01)


def test_the_trees_find_an_effect_that_no_covariate_shows_alone():
    data, _ = coin_tosses(5, claims=600, late=0, dear=4)
    dear, young = data.array("claim:kind") == "dear", data.claims.origin == 4
    first = np.random.default_rng(1).random(len(dear)) < 0.5

    def youngest(model, young_are_dear):
        second = first == np.where(young, young_are_dear, dear)
        arrays = {"claim:first": first.astype(float), "claim:second": second.astype(float)}
        hidden = replace(data, arrays={"claim_open": data.array("claim_open"), **arrays})
        return fit(hidden, f"{model}:trend=0").by_origin.reserve[0, -1]

    assert youngest("claim-regression", True) < 1.05 * youngest("claim-regression", False)
    assert youngest("claim-boosting", True) > 1.2 * youngest("claim-boosting", False)


def test_too_few_claims_for_a_tree_keep_the_regressions_reserve():
    data, _ = coin_tosses(6, claims=10)
    assert same(fit(data, "claim-boosting"), fit(data, "claim-regression"))


def test_one_giant_claim_does_not_blow_up_the_trees():
    data, _ = coin_tosses(7, claims=400)
    giant = np.flatnonzero((data.origin == 0) & (data.lag == 3))[0]
    data = replace(data, amount=np.where(np.arange(len(data)) == giant, 1e5, data.amount))
    boosted, plain = (
        fit(data, f"claim-{x}:trend=0").total.reserve for x in ("boosting", "regression")
    )
    assert boosted < 1.5 * plain


@pytest.mark.parametrize("values", ["names", "noise", "blank", "one"])
def test_a_covariate_that_says_nothing_changes_next_to_nothing(values):
    data, _ = coin_tosses(8)
    count = len(data.claims)
    column = {
        "names": np.arange(count).astype(str),
        "noise": np.random.default_rng(1).normal(size=count),
        "blank": np.full(count, np.nan),
        "one": np.full(count, "motor"),
    }[values]
    marked = fit(with_arrays(data, **{"claim:x": column}), "claim-regression")
    assert marked.total.reserve == pytest.approx(fit(data, "claim-regression").total.reserve, 0.01)


def test_a_covariate_from_the_payments_is_unknown_until_the_first_of_them():
    data, _ = coin_tosses(9, dear=4)
    later = data.lag > 0
    data = replace(
        data, **{x: getattr(data, x)[later] for x in ("origin", "lag", "amount", "claim")}
    )
    is_paid = np.isin(np.arange(len(data.claims)), data.claim)
    kinds = np.where(is_paid, data.array("claim:kind"), "")
    from_payments = with_arrays(data, **{"claim:kind": kinds})
    panel = plain_fit(from_payments)[0].panel
    is_unknown = factors_of(from_payments)["kind"].levels == 0
    assert (is_unknown == (panel.lag == 0))[panel.is_open].all()
    assert factors_of(data)["kind"].levels.all()
