"""Models E, F and glm."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.errors import InputError
from reservesweep.reserving.data import Layout
from reservesweep.reserving.models.regression import single
from tests.reserving.portfolios import (
    CATALOGUE,
    assert_agree,
    fit,
    keeping,
    portfolio,
    split_uk_motor,
    staircase,
    with_covariates,
)

DATA = portfolio(1)
STRONG = DATA.covariates["strong"]


def test_options_are_sorted_trimmed_and_named_once():
    model = CATALOGUE.model("glm: weak+age +weak")
    assert model.name == "glm:age+weak"
    assert model.needs == {"payments", "covariate:age", "covariate:weak"}


@pytest.mark.parametrize("name", ["glm", "glm:", "glm:a+", "glm:a++b"])
def test_glm_without_a_name_shows_how_to_give_one(name):
    with pytest.raises(InputError, match="as in glm:strong"):
        CATALOGUE.model(name)


def test_details_hold_a_slope_for_each_number_and_each_level_but_the_first():
    assert set(fit(DATA, "F").details) == {"slope", "psi"}
    expected = {"slope_region=north", "slope_region=west", "slope_strong", "psi"}
    assert set(fit(DATA, "glm:strong+region").details) == expected


def test_f_and_glm_differ_by_the_mean_of_the_covariates_factor():
    at_mean, averaged = fit(DATA, "F"), fit(DATA, "glm:strong")
    factor = np.exp(at_mean.details["slope"] * (STRONG - STRONG.mean())).mean()
    assert averaged.total.reserve == pytest.approx(at_mean.total.reserve * factor)


def test_psi_is_the_ratio_of_pearsons_statistics():
    micro, macro = fit(DATA, "F"), fit(DATA, "B")
    expected = micro.dispersion * (len(DATA) - 10) / (macro.dispersion * (15 - 9))
    assert micro.details["psi"] == pytest.approx(expected)


@pytest.mark.parametrize("model", ["glm:strong", "glm:region+strong"])
@pytest.mark.parametrize(("unit", "shift"), [(1e-12, 0), (1e15, 0), (-1e150, 0), (1, 2e7)])
def test_a_covariates_units_change_only_its_slope(model, unit, shift):
    plain = fit(DATA, model)
    scaled = fit(with_covariates(DATA, strong=STRONG * unit + shift), model)
    assert scaled.details["slope_strong"] * unit == pytest.approx(plain.details["slope_strong"])
    assert scaled.total.msep == pytest.approx(plain.total.msep)


@pytest.mark.parametrize(
    "values",
    [np.exp(4 * STRONG), np.append(STRONG[1:], 9999), DATA.amount, STRONG > 1, -np.exp(STRONG)],
    ids=["heavy tail", "outlier", "the amount itself", "true or false", "negative slope"],
)
def test_awkward_covariates_converge(values):
    data = with_covariates(DATA, strong=values)
    assert_agree(fit(data, "F"), fit(data, "F", "statsmodels"), 1e-8)


def test_two_categorical_covariates_agree_with_the_reference():
    data = with_covariates(DATA, band=np.array(list("abcd"))[DATA.claim % 4])
    name = "glm:band+region+strong"
    assert_agree(fit(data, name), fit(data, name, "statsmodels"), 1e-8)


def test_the_dispersion_keeps_its_digits_when_the_fit_is_close():
    data = portfolio(2, mean=1e10, sigma=0)
    assert_agree(fit(data, "F"), fit(data, "F", "statsmodels"), 1e-8)


@pytest.mark.parametrize("model", ["F", "glm:strong"])
def test_payments_in_many_pieces_and_runs_agree_with_the_reference(model, monkeypatch):
    monkeypatch.setattr(single, "_PIECE", 250)
    monkeypatch.setattr(single, "_LONGEST_RUN", 40)
    data = split_uk_motor(80, range(1), "F").replicate(0)
    gappy = replace(data, claim=np.zeros_like(data.lag))
    for each in data, keeping(gappy, data.cell != 9):
        assert_agree(fit(each, model), fit(each, model, "statsmodels"), 1e-8)


@pytest.mark.parametrize(
    "values",
    [np.full(len(DATA), 0.1), np.full(len(DATA), "same"), DATA.lag * 1.5, DATA.origin.astype(str)],
    ids=["constant", "one level", "the lag", "the origin"],
)
@pytest.mark.parametrize("kept", [DATA.cell >= 0, DATA.cell != 6], ids=["full", "an empty cell"])
def test_a_redundant_covariate_is_left_out_with_a_note(values, kept):
    data = keeping(with_covariates(DATA, idle=values), kept)
    estimates, without = fit(data, "glm:idle"), fit(data, "D")
    assert estimates.diagnostics.notes[0].startswith("left out")
    assert '"idle"' in estimates.diagnostics.notes[0]
    assert all(np.isnan(x) for name, x in estimates.details.items() if name != "psi")
    assert estimates.total.msep == pytest.approx(without.total.msep)


def test_of_two_collinear_covariates_the_later_is_left_out():
    data = with_covariates(DATA, twice=2 * STRONG + 1)
    estimates = fit(data, "glm:strong+twice")
    assert 'covariate "twice"' in estimates.diagnostics.notes[0]
    assert_agree(estimates, fit(data, "glm:strong+twice", "statsmodels"), 1e-8)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.append(STRONG[2:], [np.nan, np.inf]), 'covariate "x" is missing or infinite for 2 of'),
        (np.where(DATA.lag + STRONG < -1, "nil", "paid"), 'level "nil" of "x" sums to zero'),
        (1.0 * (DATA.lag + STRONG < -1), 'no finite estimate was found for covariate "x"'),
    ],
)
def test_an_unusable_covariate_fails_by_name(values, words):
    data = replace(DATA, amount=DATA.amount * (DATA.lag + STRONG >= -1))
    assert words in fit(with_covariates(data, x=values), "glm:x").diagnostics.failures[0]


def test_blanks_are_a_level_with_a_note():
    data = with_covariates(DATA, x=np.where(STRONG > 0, "known", ""))
    assert fit(data, "glm:x").diagnostics.notes == {
        0: 'the blanks in covariate "x" are a level of their own'
    }


def test_too_many_levels_fail_by_name():
    data = portfolio(3, per_cell=20)
    data = with_covariates(data, id=np.arange(len(data)).astype(str))
    assert f'"id" has {len(data)} levels' in fit(data, "glm:id").diagnostics.failures[0]


def test_an_absent_covariate_fails_by_name():
    assert fit(DATA, "glm:age").diagnostics.failures == {0: 'the payments have no covariate "age"'}


def test_a_covariate_is_kept_where_only_empty_cells_link_the_triangle():
    data = portfolio(5, Layout.of(np.array([[1, 1, 1], [1, 1, 1], [1, 0, 0]], dtype=bool)))
    data = keeping(data, (data.origin == 0) == (data.lag == 2))
    estimates = fit(data, "glm:region+strong")
    assert not estimates.diagnostics.notes
    assert_agree(estimates, fit(data, "glm:region+strong", "statsmodels"), 1e-8)


def test_a_saturated_fit_has_a_reserve_but_no_msep():
    estimates = fit(portfolio(4, Layout.of(staircase(2, 2)), per_cell=1), "F")
    assert estimates.total.reserve > 0
    assert np.isnan(estimates.total.msep)
    assert "no degrees of freedom" in estimates.diagnostics.notes[0]
