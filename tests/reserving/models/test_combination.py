from dataclasses import replace

import numpy as np
import pytest

from reservesweep.errors import InputError
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.fitting import fit_models, fit_sample
from reservesweep.reserving.models.combination import PART_OF_A_TAIL, combination_name, weights_of
from reservesweep.reserving.models.mack import MACK
from reservesweep.reserving.models.options import name_with_tail, name_without_interval
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.scoring import Forecasts
from reservesweep.reserving.streams import Streams
from tests.reserving.triangles import classic

CATALOGUE = Catalogue()
STREAMS = Streams.of(1, "test", range(1))


def fitted(name, catalogue=CATALOGUE):
    sample = Sample.of(classic("genins").data)
    return fit_sample(sample, catalogue.model(name), STREAMS, by_origin=True, payments=True)


@pytest.mark.parametrize(
    "typed",
    [
        "0.6xmack+0.4xppcf:degree=3+trend=0",
        ".40 * ppcf:trend=0.0+degree=3 + 0.6 * mack",
        "0.3xmack+0xB+0.4xppcf:degree=3+trend=0e+0+0.3xmack",
    ],
)
def test_order_and_spelling_do_not_matter(typed):
    assert CATALOGUE.models([typed])[0].name == "0.6xmack+0.4xppcf:degree=3+trend=0"


def test_names_and_weights_are_inverses_and_a_lone_member_is_itself():
    thirds = dict.fromkeys(["B", "glm:age+region", "mack"], 1 / 3)
    assert weights_of(combination_name(thirds)) == pytest.approx(thirds)
    assert combination_name({"mack": 1.0, "B": 0.0}) == "mack"
    assert CATALOGUE.model("0.5xmack+0.5xmack") is MACK
    assert weights_of("2xboost:depth=3+trees=9") == {"2xboost:depth=3+trees=9": 1}


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("60xmack+40xB", "the weights sum to 100, and must sum to 1"),
        ("1.2xmack+-0.2xB", "may not be negative, and -0.2 is"),
        ("mack+B", "a combination gives each of two or more models a weight"),
        ("0.5xmack,0.5xB", "a combination gives each of two or more models a weight"),
        ("0.5xmack+0.5xnope", 'unknown model "nope"'),
        ("0.5xB+0.5xppcf:degree=3,trend=0", r"did you mean 0.5xB\+0.5xppcf:degree=3\+trend=0"),
    ],
)
def test_a_wrong_name_gets_its_cause(names, message):
    with pytest.raises(InputError, match=message):
        CATALOGUE.models(names.split(","))


def test_it_needs_uses_and_is_versioned_as_its_members():
    catalogue = Catalogue({"mine": replace(MACK, name="mine", version="7")})
    model = catalogue.model("0.2xppcf+0.5xincurred+0.3xmine")
    incurred, ppcf = map(catalogue.model, ["incurred", "ppcf"])
    assert model.needs == incurred.needs | ppcf.needs
    assert model.uses == "cases"
    assert model.version == f"{incurred.version},7,{ppcf.version}"
    assert name_with_tail(model, "curve").count("tail=curve") == 3
    assert name_without_interval(model) == "0.5xincurred+0.3xmine+0.2xppcf:interval=no"


def test_reserves_payments_tails_and_standard_errors_are_weighted_means():
    first, second = map(fitted, ["mack:tail=1.05", "additive:tail=curve"])
    both = fitted("0.7xmack:tail=1.05+0.3xadditive:tail=curve")
    for measure in (
        lambda x: x.total.reserve,
        lambda x: np.sqrt(x.total.msep),
        lambda x: np.sqrt(x.total.process_var),
        lambda x: x.by_origin.reserve,
        lambda x: np.sqrt(x.by_origin.msep),
        lambda x: x.payments,
        lambda x: x.details["tail"],
        lambda x: x.details["tail_se"],
    ):
        assert measure(both) == pytest.approx(0.7 * measure(first) + 0.3 * measure(second))
    assert both.diagnostics.notes == {0: f"additive:tail=curve: {second.diagnostics.notes[0]}"}
    assert fitted("0.5xmack+0.5xmack:tail").diagnostics.notes == {0: PART_OF_A_TAIL}


def test_quantiles_are_averaged_and_the_origins_draws_still_add_up():
    names = ["bootstrap:draws=2000", "csr:draws=4000", "mack"]
    weights = [0.5, 0.3, 0.2]
    members = list(map(fitted, names))
    both = fitted(combination_name(dict(zip(names, weights, strict=True))))
    for share in (0.025, 0.5, 0.975):
        expected = np.dot(weights, [Forecasts.of(x).quantile(share) for x in members])
        assert Forecasts.of(both).quantile(share) == pytest.approx(expected, rel=0.005)
    assert np.corrcoef(both.origin_draws[0].sum(axis=0), both.draws[0])[0, 1] > 0.98


def test_it_lacks_an_interval_or_fails_if_a_member_does():
    both = fitted("0.5xbootstrap:draws=100+0.5xadditive:interval=no")
    assert np.isfinite(both.total.reserve).all()
    assert np.isnan(Forecasts.of(both).interval95()).all()
    broken = Catalogue({"broken": replace(MACK, name="broken", fit=lambda *_, **__: 1 / 0)})
    (reason,) = fitted("0.9xmack+0.1xbroken", broken).diagnostics.failures.values()
    assert reason.startswith("its member broken failed: ZeroDivisionError")


def test_a_member_beside_its_combinations_is_fitted_once():
    calls = []

    def counted(*arguments, **options):
        calls.append(1)
        return MACK.fit(*arguments, **options)

    catalogue = Catalogue({"mine": replace(MACK, name="mine", fit=counted)})
    names = ["0.5xB+0.5xmine", "mine", "0.9xmine+0.1xB"]
    sample = Sample.of(classic("genins").data)
    fits = fit_models(sample, catalogue.models(names), STREAMS, dict.fromkeys(names, "fast"))
    assert len(list(fits)) == 3
    assert len(calls) == 1
