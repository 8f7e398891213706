import duckdb
import pytest
from pytest import approx


@pytest.mark.parametrize(
    ("study", "models"),
    [
        ("--theta 8", "mack,B,D,F,G"),
        ("--theta 8 --simulator lifecycle", "D,open-claims:bootstrap=0"),
        (
            "--theta 8 --simulator lifecycle --set case_noise=0.4 --set mix_shift=0.3",
            "incurred,additive,claim-regression,claim-states",
        ),
    ],
)
def test_replayed_payments_refit_to_the_stored_estimates(cli, study, models):
    cli(f"run --workers 0 {study} --models {models} --replicates 5")
    checks = cli.json("replay --theta 8 --replicate 3 -o payments.csv --check")
    assert len(checks) == len(models.split(","))
    for row in checks:
        has_reference = row["model"].partition(":")[0] in ("B", "D", "F", "G", "open-claims")
        assert row["verdict"] == ("agrees" if has_reference else "recomputed")
        assert ("no independent fit" in (row["message"] or "")) != has_reference
    stored = {row["model"]: row for row in cli.sql("FROM estimates WHERE replicate = 3")}
    for row in cli.json(f"fit payments.csv --models {models}"):
        expected = stored[row["model"]]
        assert (row["reserve"], row["msep"]) == approx((expected["reserve"], expected["msep"]))


def test_a_replay_gives_the_exposures_that_its_file_cannot_hold(cli):
    cli("run --workers 0 --theta 8 --simulator lifecycle --set growth=0.1 --replicates 1")
    listed = cli("replay --replicate 0").stderr.split("they are ")[1].rstrip(".\n").split(", ")
    assert float(listed[9]) / float(listed[0]) == approx(1.1**9)


@pytest.mark.parametrize("model", ["B", "mack"])
def test_the_check_notices_a_wrong_result(cli, model):
    cli(f"run --workers 0 --theta 8 --replicates 2 --models {model}")
    with duckdb.connect("results.duckdb") as connection:
        connection.execute("UPDATE replicate_results SET msep = msep * 1.000001")
    assert "differs" in cli("replay --replicate 1 --check", code=1).stdout


def test_a_row_of_the_reference_engine_is_checked_by_the_fast_one(cli):
    cli("run --workers 0 --theta 8 --replicates 1 --models mack,B --engine statsmodels")
    checks = cli.json("replay --replicate 0 --check")
    assert [(row["verdict"], row["refitted_by"]) for row in checks] == [
        ("recomputed", "fast"),
        ("agrees", "fast"),
    ]
    assert checks[0]["difference"] == 0 < checks[1]["difference"]


def test_an_ambiguous_replay_names_the_flag_that_settles_it(cli):
    cli("run --workers 0 --theta 8,9 --set alpha=1,2 --seed 1,2 --replicates 2")
    assert "--theta 8" in cli.refusal("replay --replicate 1")
    assert "--seed 2" in cli.refusal("replay --replicate 1 --theta 8")
    assert "--set alpha=2" in cli.refusal("replay --replicate 1 --theta 8 --seed 1")
    assert "no stored replicate 2" in cli.refusal("replay --replicate 2")
    payments = cli.json("replay --replicate 1 --theta 8 --seed 2 --set alpha=2")
    where = "replicate = 1 AND theta = 8 AND seed = 2 AND (params->>'alpha') = '2'"
    assert len(payments) == cli.sql(f"FROM estimates WHERE {where}")[0]["n_payments"]


def test_a_replay_never_overwrites_the_database(cli):
    cli("run --workers 0 --theta 8 --replicates 2")
    assert "database" in cli.refusal("replay --replicate 1 -o results.duckdb")
    assert cli.json("status")[0]["stored"] == 4
