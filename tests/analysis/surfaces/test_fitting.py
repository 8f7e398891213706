"""The fit, against statsmodels and against worlds whose true surfaces are known."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.analysis.surfaces.boundary import boundary
from reservesweep.analysis.surfaces.errors import ErrorSurfaces, UnsupportedError
from reservesweep.analysis.surfaces.overall import overall
from reservesweep.analysis.surfaces.overview import Overview
from reservesweep.analysis.surfaces.regression import Units, regress
from reservesweep.analysis.surfaces.sensitivity import sensitivity
from reservesweep.analysis.surfaces.space import Axis, Space
from reservesweep.reserving.ranges import Range
from reservesweep.sweep.planning.design import Design
from tests.analysis.surfaces import truth
from tests.analysis.surfaces.known_worlds import OUTCOME, RANGES, log_errors

KINDS = ["smooth", "heavy", "cliff"]
CONTRASTS = {("steady", None): [1, 0], ("nimble", None): [0, 1], ("steady", "nimble"): [1, -1]}


@pytest.fixture(scope="module")
def fits():
    return {kind: ErrorSurfaces.fit(truth.observed(kind, seed=1)) for kind in KINDS}


def test_an_even_sample_gets_legendres_polynomials():
    axis = Axis.of("x", np.linspace(2, 4, 20001).tolist())
    u = np.array([-1, -0.3, 0.5, 1])
    expected = [np.ones(4), np.sqrt(3) * u, np.sqrt(5) * (3 * u**2 - 1) / 2]
    np.testing.assert_allclose(axis.at(3 + u)[:, :3].T, expected, atol=1e-3)


def test_the_terms_of_a_grid_are_orthonormal_whatever_its_values():
    listed = {"theta": [10, 25, 250], "alpha": [1, "fit", None], "shock": [0, 0.1]}
    scenarios = list(Design.of(listed, None).scenarios())
    space = Space.of({name: [each[name] for each in scenarios] for name in listed}, {})
    design = space.design(space.all_terms())
    np.testing.assert_allclose(design.T @ design / 18, np.eye(18), atol=1e-12)


@pytest.mark.parametrize("is_log", [False, True])
def test_the_scale_of_a_sample_is_recognised(is_log):
    values = Range(0.1, 10, is_log).at(np.random.default_rng(1).random(64))
    assert Axis.of("alpha", values.tolist()).is_log == is_log


def test_with_the_same_terms_in_both_stages_the_fit_is_statsmodels_gamma_regression():
    import statsmodels.api as sm

    columns = truth.sampled(2048)
    losses = truth.squared_errors("smooth", columns, 4, seed=2).mean(axis=1)
    space = Space.of({name: values.tolist() for name, values in columns.items()}, RANGES)
    terms = space.terms_to_degree(3)
    units = Units(losses, losses, np.full_like(losses, 4))
    ours = regress(space, units, terms, is_final=True)
    for model in range(2):
        gamma = sm.families.Gamma(sm.families.links.Log())
        theirs = sm.GLM(losses[:, model], space.design(terms), gamma).fit(cov_type="HC0", tol=1e-12)
        np.testing.assert_allclose(ours.coefficients[:, model], theirs.params, atol=1e-5)
        # Ours sums the worlds in pairs, and allows for leverage.
        errors = np.sqrt(np.square(ours.influence[:, :, model]).sum(axis=0))
        np.testing.assert_allclose(errors, theirs.bse, rtol=0.15)


@pytest.mark.parametrize("kind", KINDS)
def test_the_indices_are_the_true_ones(fits, kind):
    for pair, weights in CONTRASTS.items():
        expected = truth.true_indices(kind, weights)
        rows = {row["parameter"]: row for row in sensitivity(fits[kind], *pair)}
        for name, (share, total) in expected.items():
            assert rows[name]["share"] == pytest.approx(share, abs=0.05)
            assert rows[name]["total"] == pytest.approx(total, abs=0.05)
        assert rows["idle"]["total"] < 0.02


def test_noise_alone_has_no_indices():
    columns = truth.sampled(256)
    losses = np.square(np.random.default_rng(3).standard_normal((256, 4, 2)))
    rows = sensitivity(ErrorSurfaces.fit(truth.observations_of(columns, losses)), "steady", None)
    assert [row["total"] for row in rows] == [None] * 4


def test_regret_and_the_share_of_wins_are_those_of_the_true_surfaces(fits):
    true = log_errors("smooth", **truth.sampled(1024))
    for row in overall(fits["smooth"]):
        own = true[:, ["steady", "nimble"].index(row["model"])]
        expected = {
            "relative_error": np.exp(own.mean()),
            "regret": np.exp((own - true.min(axis=1)).mean()),
            "best_share": (own == true.min(axis=1)).mean(),
        }
        for name, value in expected.items():
            # The width of an interval is four standard errors.
            assert row[name] == pytest.approx(value, abs=row[f"{name}_high"] - row[f"{name}_low"])
            assert row[f"{name}_high"] - row[f"{name}_low"] < 0.1 * value


def test_luck_does_not_pass_for_regret():
    """In each world alone, the worse of two equal models is about half again as far off."""
    losses = np.square(np.random.default_rng(4).standard_normal((1024, 4, 2)))
    fitted = ErrorSurfaces.fit(truth.observations_of(truth.sampled(1024), losses))
    assert all(row["regret"] < 1.06 and row["regret_low"] < 1.02 for row in overall(fitted))


def test_a_model_with_the_same_errors_as_the_best_is_no_rival():
    columns = truth.sampled(256)
    losses = truth.squared_errors("smooth", columns, 4, seed=1)[..., [0, 0, 1]] * [1, 1, 4]
    observations = truth.observations_of(columns, losses, models=("steady", "copy", "nimble"))
    overview = Overview(ErrorSurfaces.fit(observations))
    assert overview.leading_pair == ("steady", "nimble")
    opening, loss, _ = overview.headline()
    assert opening.startswith("steady (like copy) is the best") and "loses to nimble" in loss


def test_rivals_with_the_same_errors_win_their_worlds_together():
    columns = truth.sampled(256)
    losses = truth.squared_errors("smooth", columns, 4, seed=1)[..., [0, 1, 1]] * [1, 4, 4]
    observations = truth.observations_of(columns, losses, models=("steady", "nimble", "copy"))
    overview = Overview(ErrorSurfaces.fit(observations))
    _, loss, _ = overview.headline()
    lost = 1 - overview.overall[0]["best_share"]
    assert loss.startswith(f"It loses to nimble (like copy) in {lost:.0%} of the worlds")


def test_only_the_world_with_a_cliff_is_said_not_to_fit(fits):
    assert not Overview(fits["smooth"]).caveats() and not Overview(fits["heavy"]).caveats()
    (cliff,) = fits["cliff"].cliffs
    assert cliff.parameter == "shock" and 0.58 < cliff.low <= 0.6 <= cliff.high < 0.62
    assert (
        "does not fit: steady's error has a cliff at shock" in Overview(fits["cliff"]).caveats()[0]
    )


def test_ripples_that_no_term_can_follow_are_measured_and_warned_of():
    columns = truth.sampled(1024)
    ripple = 0.5 * np.sin(40 * (columns["shock"] + columns["noise"]))
    losses = truth.squared_errors("smooth", columns, 4, seed=5)
    losses[..., 0] *= np.exp(2 * ripple)[:, None]
    fitted = ErrorSurfaces.fit(truth.observations_of(columns, losses))
    assert fitted.surface("steady").misfit == pytest.approx(ripple.std(), abs=0.07)
    assert fitted.surface("nimble").misfit == 0
    assert "does not fit well" in Overview(fitted).caveats()[0]


def test_tails_that_grow_along_a_parameter_are_followed():
    """The typical error falls with `idle`, but the mean square does not."""
    columns = truth.sampled(4096)
    sigma = columns["idle"][:, None, None] * 0.9
    factor = np.exp(sigma * np.random.default_rng(6).standard_normal((4096, 4, 2)) - sigma**2)
    losses = truth.squared_errors("smooth", columns, 4, seed=7) * factor**2
    surface = ErrorSurfaces.fit(truth.observations_of(columns, losses)).surface("steady")
    values, half_widths = surface.at({"idle": [0.05, 0.5, 0.9]})
    assert (np.abs(values - log_errors("smooth")[0]) < 1.5 * half_widths).all()


def test_one_wild_error_is_named_and_does_not_tilt_the_surface(fits):
    columns = truth.sampled(1024)
    losses = truth.squared_errors("smooth", columns, 4, seed=1)
    losses[7, 0, 0] *= 1e12
    fitted = ErrorSurfaces.fit(truth.observations_of(columns, losses))
    assert "steady is wildly off in 1 world" in Overview(fitted).caveats()[-1]
    assert np.ptp(fitted.at_worlds[:, 0] - fits["smooth"].at_worlds[:, 0]) < 0.7


def test_a_model_cannot_win_where_it_fails_and_the_place_is_named():
    columns = truth.sampled(512)
    losses = truth.squared_errors("smooth", columns, 4, seed=8)
    losses[..., 0] /= 1e4
    losses[columns["idle"] > 0.7, :, 0] = np.nan
    overview = Overview(ErrorSurfaces.fit(truth.observations_of(columns, losses)))
    nimble, steady = overview.overall
    assert steady["model"] == "steady" and steady["regret"] < nimble["regret"]
    assert steady["best_share"] == pytest.approx(0.7, abs=0.01)
    assert all("mostly where idle is 0.7 or more" in caveat for caveat in overview.caveats())
    there = overview.surface({"idle": 0.9})
    assert [(x["model"], x["relative_error"] is None) for x in there] == [
        ("nimble", False),
        ("steady", True),
    ]


def test_a_grid_with_many_replicates_gives_each_worlds_own_mean():
    columns = truth.columns_of(Design.of({"shock": [0, 0.3, 1], "theta": [30, 120]}, None))
    losses = truth.squared_errors("heavy", columns, 400, seed=9)
    fitted = ErrorSurfaces.fit(truth.observations_of(columns, losses, blocks=100, ranges={}))
    np.testing.assert_allclose(np.exp(fitted.at_worlds), np.sqrt(losses.mean(1)) / OUTCOME, 1e-6)
    _, half_widths = fitted.surface("steady").at(columns)
    direct = losses[..., 0].std(axis=1, ddof=1) / np.sqrt(400) / losses[..., 0].mean(axis=1) / 2
    np.testing.assert_allclose(half_widths / 1.96, direct, rtol=0.15)


@pytest.mark.parametrize("kind", ["smooth", "heavy"])
def test_the_boundary_is_where_the_true_errors_meet(fits, kind):
    world = {"shock": 0.4, "drift": 0.3}
    (row,) = boundary(fits[kind], "noise", "steady", "nimble", world)
    width = row["value_high"] - row["value_low"]
    assert row["status"] == "found" and row["better_above"] == "steady" and width < 0.15
    assert row["value"] == pytest.approx(truth.true_crossover(kind, **world), abs=width)


def test_a_boundary_at_a_cliff_is_as_wide_as_the_doubt_about_its_place(fits):
    (row,) = boundary(fits["cliff"], "shock", "steady", "nimble", {"noise": 0.5})
    assert row["value_low"] < 0.6 < row["value_high"] < row["value_low"] + 0.03


def test_a_boundary_says_why_it_was_not_found(fits):
    (row,) = boundary(fits["smooth"], "idle", "steady", "nimble", {"shock": 0, "noise": 1})
    assert (row["status"], row["better_above"]) == ("none_in_range", "steady")
    level = {"shock": 0.4, "drift": 0, "noise": truth.true_crossover("smooth", shock=0.4)}
    assert boundary(fits["smooth"], "idle", "steady", "nimble", level)[0]["status"] == "unresolved"
    assert boundary(fits["smooth"], "drift", "steady", "nimble", {"shock": 0.3})[0]["status"] == (
        "several"
    )


def test_too_few_worlds_for_the_parameters_are_refused_with_advice():
    with pytest.raises(UnsupportedError, match=r"16 worlds .* 4 parameters .* sample of 256"):
        ErrorSurfaces.fit(truth.observed("smooth", seed=1, worlds=16))


def test_parameters_that_move_together_are_refused():
    observations = truth.observed("smooth", seed=1, worlds=128)
    parameters = observations.parameters | {"idle": observations.parameters["noise"]}
    with pytest.raises(UnsupportedError, match="cannot be separated"):
        ErrorSurfaces.fit(replace(observations, parameters=parameters))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_intervals_cover_the_truth_over_a_hundred_seeds(kind):
    surfaces, crossovers, cliffs, close, idle = [], [], [], [], []
    indices = {pair: truth.true_indices(kind, weights) for pair, weights in CONTRASTS.items()}
    for seed in range(1, 101):
        fitted = ErrorSurfaces.fit(truth.observed(kind, seed))
        rng = np.random.default_rng([seed, 1])
        points = {name: rng.uniform(*ends, 50) for name, ends in RANGES.items()}
        for pair, weights in CONTRASTS.items():
            values, half_widths = fitted.surface(*pair).at(points)
            surfaces.append(np.abs(values - log_errors(kind, **points) @ weights) < half_widths)
            rows = {x["parameter"]: (x["share"], x["total"]) for x in sensitivity(fitted, *pair)}
            close.append(all(np.allclose(rows[x], indices[pair][x], 0, 0.05) for x in RANGES))
            idle.append(rows["idle"][1] < 0.02)
        for world in truth.CROSSING_WORLDS[kind]:
            (row,) = boundary(fitted, "noise", "steady", "nimble", world)
            true = truth.true_crossover(kind, **world)
            crossovers.append(
                row["status"] == "found" and row["value_low"] < true < row["value_high"]
            )
        cliffs.append(bool(fitted.cliffs))
    print(f"{kind}: surfaces {np.mean(surfaces):.3f}, crossovers {np.mean(crossovers):.3f}")
    print(f"indices {np.mean(close):.3f}, idle {np.mean(idle):.3f}, cliffs {np.mean(cliffs):.2f}")
    assert np.mean(close) >= 0.95 and np.mean(idle) >= 0.95
    assert 0.9 <= np.mean(surfaces) <= 0.98
    assert 0.9 <= np.mean(crossovers) <= 0.98
    assert np.mean(cliffs) == pytest.approx(float(kind == "cliff"), abs=0.06)
