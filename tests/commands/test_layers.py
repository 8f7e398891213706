"""`leaderboard --layers` and its part of the report, on a plugin whose errors are known."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import reservesweep
from reservesweep.analysis.surfaces.layers import _Errors
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.models.combination import weights_of
from tests.analysis.surfaces import known_layers
from tests.analysis.surfaces.known_layers import ROUGH, sharp_error
from tests.support import EXAMPLES, Cli

RUN = f"run --plugin {known_layers.__file__} --simulator layered --workers 0"
BLURS = (np.arange(100) + 0.5) / 100


def log_error(weight, blur):
    """With this weight on `sharp`, and the rest shared equally."""
    return np.log(np.hypot(weight * sharp_error(blur), (1 - weight) * ROUGH / np.sqrt(2)))


BEST_WEIGHT = minimize_scalar(lambda x: log_error(x, BLURS).mean(), bounds=(0, 1)).x


def true_gain(blur):
    return 1 - np.exp(np.mean(log_error(BEST_WEIGHT, blur) - log_error(0, blur)))


def holds(row, name, truth):
    """Within four standard errors."""
    return abs(row[name] - truth) < row[f"{name}_high"] - row[f"{name}_low"]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    db = tmp_path_factory.mktemp("layers") / "results.duckdb"
    sample = "--theta 10..1000:log --set blur=0..1 --set idle=0..1 --sample 256 --replicates 8"
    Cli().compute(f"{RUN} {sample} --models first,second,sharp --db", db)
    return db


@pytest.mark.thorough
def test_each_layer_has_its_best_weights_error_and_gain(db):
    paid, claims = reservesweep.leaderboard(layers=True, db=db).to_dict("records")
    assert (paid["layer"], claims["layer"], claims["over"]) == ("paid", "claims", "paid")
    assert weights_of(paid["model"])["first"] == pytest.approx(0.5, abs=0.051)
    assert weights_of(claims["model"])["sharp"] == pytest.approx(BEST_WEIGHT, abs=0.06)
    assert holds(paid, "relative_error", ROUGH / np.sqrt(2))
    assert holds(claims, "gain", true_gain(BLURS))
    assert claims["gain_high"] - claims["gain_low"] < 0.06


@pytest.mark.thorough
@pytest.mark.parametrize("blur", [0.1, 0.9])
def test_a_parameter_is_held_and_the_others_averaged_over(cli, db, blur):
    _, claims = cli.json(f"leaderboard --layers --at blur={blur} --db", db)
    assert claims["params"] == {"blur": blur}
    assert holds(claims, "gain", true_gain(blur))
    assert not holds(claims, "gain", true_gain(1 - blur))


def test_weights_are_measured_on_replicates_that_did_not_set_them():
    fold = np.arange(10) % 5
    lucky = np.where(fold == 0, 0.0, 0.1)
    steady = np.where(fold == 0, 1.0, 0.0)
    errors = _Errors(None, [], [], np.column_stack([lucky, steady]), 0 * fold, fold, fold, [])
    weights, held_out = errors.combined(np.array([True, True]), np.ones((1, 1)))
    assert weights[0] > 0.9
    assert held_out[fold == 0].tolist() == [1, 1]


def test_a_grid_has_layers_too_and_says_what_failures_cost(cli):
    models = "first,0.5xsecond+0.5xsharp,fragile,fragile:above=1200"
    cli.compute(f"{RUN} --theta 100 --replicates 200 --models {models}")
    said = " ".join(cli("leaderboard --layers").stdout.split())
    assert "95% of the replicates: fragile." in said
    assert "The layers leave out" in said
    members = weights_of(cli.json("leaderboard --layers")[1]["model"])
    assert members["second"] == pytest.approx(members["sharp"], abs=0.051)


def test_what_has_no_layers_is_refused(cli):
    cli.compute("run --theta 9 --replicates 2 --workers 0")
    assert "no true future" in cli.refusal("leaderboard --layers")
    assert "without --overall" in cli.refusal("leaderboard --layers --overall")
    assert "--at goes with --layers" in cli.refusal("leaderboard --at theta=9")


@pytest.mark.thorough
def test_the_report_has_the_layers_and_maps_the_gain_over_what_decides_it(cli, db, tmp_path):
    cli("report --figures figures --figure-format svg --db", db)
    assert "What each layer of data gains" in (tmp_path / "report.html").read_text()
    (figure,) = tmp_path.glob("figures/*-gain-*.svg")
    assert ">blur<" in figure.read_text()


@pytest.mark.slow
def test_the_example_study_gives_every_layer_a_model_that_runs(cli):
    cli.compute("run --workers 0 --sample 128", EXAMPLES / "layers.toml")
    rows = {row["layer"]: row for row in cli.json("leaderboard --layers")}
    assert list(rows) == ["paid", "exposure", "counts", "cases", "claims", "claims without cases"]
    assert rows["claims without cases"]["over"] == "counts"
    bare = Catalogue().model(rows["claims without cases"]["model"])
    assert not {"case", "claim_case"} & (bare.needs | bare.wants)
    assert all("interval=no" not in row["model"] for row in rows.values())
    assert rows["cases"]["relative_error_high"] < rows["paid"]["relative_error_low"]
