import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from tests.store.made_up import contest, store_of


def ranked(errors, **columns):
    with store_of(contest(errors, **columns)) as query:
        return query("FROM leaderboard")


def test_models_are_ranked_on_the_replicates_that_all_of_them_share():
    rng = np.random.default_rng(1)
    honest, middling = rng.normal(0, [[10], [30]], (2, 400))
    # It is worse on every replicate, but gives up on the hard ones.
    shirker = np.where(np.abs(honest) < 5, 1.5 * honest, np.nan)
    nothing = np.full(400, np.nan)
    board = ranked({"shirker": shirker, "middling": middling, "honest": honest, "broken": nothing})
    shared = ~np.isnan(shirker)
    assert board.model.tolist() == ["honest", "shirker", "middling", "broken"]
    assert board["rank"].fillna(0).tolist() == [1, 2, 3, 0]
    assert board.replicates.tolist() == [shared.sum()] * 3 + [0]
    assert board.failed.tolist() == [0, (~shared).sum(), 0, 400]
    squares = honest[shared] ** 2
    assert board.relative_error[0] == approx(np.sqrt(squares.mean()) / 100)
    assert board.relative_error_mcse[0] == approx(
        stats.sem(squares) / 200 / np.sqrt(squares.mean())
    )


def test_that_holds_too_where_a_model_lacks_the_same_replicates_of_every_seed():
    rows = contest({"all": np.arange(1.0, 9), "some": [2.0, 3, 4, 5, *[np.nan] * 4]})
    with store_of(pd.concat([rows.assign(seed=seed) for seed in (1, 2)])) as query:
        board = query("FROM leaderboard")
    assert board.model.tolist() == ["all", "some"] and board.replicates.tolist() == [8, 8]


def test_crps_and_coverage_are_on_the_replicates_where_every_model_gave_an_interval():
    errors = {"a": [1.0, 2, 30, 4], "b": [2.0, 3, 4, 50], "none": [1.0, 1, 1, 1]}
    msep = {"a": [4, 4, np.nan, 4], "b": [4.0] * 4, "none": [np.nan] * 4}
    crps = {"a": [1, 2, np.nan, 6], "b": [1.0, 1, 90, 4], "none": [np.nan] * 4}
    board = ranked(errors, msep=msep, crps=crps).set_index("model")
    assert board.crps[["a", "b"]].tolist() == [3, 2]
    assert board.crps_rank[["a", "b"]].tolist() == [2, 1]
    assert board.coverage95[["a", "b"]].tolist() == approx([2 / 3, 2 / 3])
    assert board.intervals.to_dict() == {"none": 0, "a": 3, "b": 4}
    assert board["rank"]["none"] == 1 and np.isnan(board.crps["none"])


@pytest.mark.parametrize(("models", "replicates"), [(2, 12), (5, 30)])
def test_ties_are_those_of_a_paired_t_test_shared_among_the_rivals(models, replicates):
    rng = np.random.default_rng(models)
    errors = rng.normal(0, 3, (300, replicates)) + rng.normal(0, 1, (models, 300, replicates))
    errors *= np.linspace(1, 1.3, models)[:, None, None]
    board = ranked(dict(zip("abcde", errors, strict=False))).sort_values(["model", "theta"])
    losses = errors**2
    gaps = losses - losses[losses.mean(axis=2).argmin(axis=0), np.arange(300)]
    capped = np.minimum(gaps, 10 * losses.mean(axis=2).min(axis=0)[:, None])
    t = np.maximum(*(x.mean(axis=2) / (stats.sem(x, axis=2) + 1e-300) for x in (gaps, capped)))
    margin = (t - stats.t.isf(0.05 / (models - 1), replicates - 1)).ravel()
    stable = ~board.groupby("theta").unstable.transform("any").to_numpy()
    clear = stable & (np.abs(margin) > 0.01)
    assert clear.mean() > 0.9 and 0.1 < (margin > 0).mean() < 0.9
    assert board.tied_with_best[clear].tolist() == (margin < 0)[clear].tolist()


def test_one_of_several_equal_models_is_marked_as_tied_95_times_in_100():
    errors = np.random.default_rng(3).normal(0, 1, (4, 600, 40))
    board = ranked(dict(zip("abcd", errors, strict=True)))
    assert board.tied_with_best.mean() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 600)


def test_a_few_huge_errors_do_not_make_a_tie():
    steady, erratic = np.random.default_rng(6).normal(0, [[12], [24]], (2, 100))
    erratic[0] = 400
    assert stats.ttest_rel(erratic**2, steady**2, alternative="greater").pvalue > 0.025
    board = ranked({"steady": steady, "erratic": erratic, "awful": 9 * steady})
    assert board.model.tolist() == ["steady", "erratic", "awful"] and not board.unstable.any()
    assert board.tied_with_best.tolist() == [True, False, False]


@pytest.mark.parametrize(("replicates", "too_noisy"), [(1, True), (10, True), (1000, False)])
def test_a_tie_is_too_noisy_until_it_rules_out_an_error_a_quarter_higher(replicates, too_noisy):
    errors = np.random.default_rng(7).normal(0, 1, replicates)
    errors = {"best": errors, "twin": errors, "near": 1.01 * errors[::-1]}
    board = ranked(errors, crps={model: np.abs(each) for model, each in errors.items()})
    assert board.tied_with_best.all() and board.crps_tied_with_best.all()
    assert board.too_noisy.tolist() == board.crps_too_noisy.tolist() == [False, False, too_noisy]


def test_reserves_that_differ_by_rounding_share_the_first_rank():
    errors = np.random.default_rng(4).normal(0, 9, 50)
    board = ranked({"a": errors * (1 + 1e-11), "b": errors, "c": 1.01 * errors})
    assert board["rank"].tolist() == [1, 1, 3]
    assert board.tied_with_best.tolist() == [True, True, False]


def test_an_unstable_model_has_no_rank_and_is_nobodys_best():
    errors = np.random.default_rng(5).normal(0, 1, 100)
    lucky = np.append(errors[1:] / 1000, 3)
    board = ranked({"lucky": lucky, "steady": errors}).set_index("model")
    assert board.relative_error["lucky"] < board.relative_error["steady"]
    assert board.unstable.to_dict() == {"steady": False, "lucky": True}
    assert board["rank"].fillna(0).to_dict() == {"steady": 1, "lucky": 0}


def test_each_measure_is_judged_stable_by_itself():
    errors, even = dict.fromkeys("ab", np.ones(30)), np.ones(30)
    board = ranked(errors, crps={"a": np.append(even[1:] / 1000, 9), "b": even})
    assert board["rank"].tolist() == [1, 1] and board.crps_unstable.tolist() == [True, False]
    assert board.crps_rank.fillna(0).tolist() == [0, 1]


@pytest.mark.thorough
def test_the_command_ranks_by_either_measure_and_needs_a_true_future(cli):
    cli.compute("run --workers 0 --theta 10 --replicates 3 --study paper")
    assert "true future" in cli.refusal("leaderboard")
    cli.compute("run --workers 0 --simulator compound --theta 50 --models A,B --replicates 200")
    assert [(x["model"], x["rank"]) for x in cli.json("leaderboard")] == [("A", 1), ("B", 1)]
    by_crps = [(x["model"], x["tied_with_best"]) for x in cli.json("leaderboard --by crps")]
    assert by_crps == [("B", True), ("A", False)]
    assert "= 1  B      paid" in cli("leaderboard --by crps").stdout
    cli.compute(
        "run --workers 0 --simulator compound --theta 50 --models A,B --replicates 1 --study one"
    )
    assert "? 2" in cli("leaderboard --by crps --study one").stdout
