import numpy as np
import pytest

from reservesweep.reserving.ranges import Range
from reservesweep.sweep.planning.design import Design
from tests.support import estimates

RANGES = {"shock": Range(0, 0.1), "theta": Range(20, 2000, is_log=True)}


def worlds(values, sample):
    return list(Design.of(values, sample).scenarios())


def test_the_worlds_of_a_sample_never_change():
    """Stored studies grow by them. If this fails, SciPy has changed its scrambling."""
    assert worlds(RANGES, 2) == [
        {"shock": 0.06760336, "theta": 96.78606},
        {"shock": 0.02005896, "theta": 335.04742},
    ]


def test_a_larger_sample_begins_with_the_smaller_whatever_the_order_of_the_flags():
    assert worlds(dict(reversed(RANGES.items())), 100)[:37] == worlds(RANGES, 37)


def test_each_stretch_of_a_range_gets_its_share_of_the_worlds():
    drawn = worlds(RANGES | {"years": Range(5, 12, is_whole=True)}, 256)
    shock, theta, years = (np.array([x[name] for x in drawn]) for name in (*RANGES, "years"))
    assert set(np.histogram(shock, np.linspace(0, 0.1, 17))[0]) == {16}
    assert set(np.histogram(theta, np.geomspace(20, 2000, 17))[0]) == {16}
    assert np.bincount(years).tolist() == [0] * 5 + [32] * 8


def test_listed_values_are_crossed_with_the_sample():
    drawn = worlds(RANGES | {"world": ["stable", "shifting"]}, 4)
    assert drawn == [x | {"world": y} for x in worlds(RANGES, 4) for y in ("stable", "shifting")]


def test_a_sample_grows_to_the_rows_that_it_would_have_had_at_once(cli, tmp_path):
    study = "run --theta 5..20:log --set alpha=0.5..2 --workers 0"
    cli.compute(f"{study} --sample 3 --replicates 2")
    assert "Computed 28 estimates" in cli(f"{study} --sample 5").stderr
    (tmp_path / "study.toml").write_text('theta = "5..20:log"\nsample = 5\nset.alpha = "0.5..2"')
    cli.compute("run study.toml --workers 0 --db once.duckdb")
    assert estimates("results.duckdb").equals(estimates("once.duckdb"))
    assert not cli.sql("FROM caveats WHERE caveat LIKE '%assumes alpha%'")


@pytest.mark.parametrize(
    ("simulator", "parameter"),
    [("compound", "rho=0..0.5"), ("lifecycle", "years=4..8"), ("split", "claims=2..40:log")],
)
def test_a_sample_without_sizes_takes_the_simulators_own(cli, simulator, parameter):
    (size,) = cli.json(f"run --simulator {simulator} --set {parameter} --sample 2 --dry-run")
    assert size["scenarios"] % 2 == 0 and size["scenarios"] > 2 and size["replicates"] == 4


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--set alpha=1..2", "--sample 512"),
        ("--sample 8", "give one, as in --theta 20..2000:log"),
        ("--theta 1..2 --sample 1", "at least 2"),
        ("--theta 1..2 --sample 2000000", "the limit is 1,000,000"),
        ("--simulator lifecycle --set world=a..b --sample 8", "stable or shifting"),
        ("--simulator lifecycle --set years=2.5..8 --sample 8", "whole number"),
    ],
)
def test_a_bad_sample_is_refused_before_anything_is_stored(cli, tmp_path, flags, cause):
    assert cause in cli.refusal(f"run {flags}")
    assert not list(tmp_path.iterdir())
