import re
import shutil
from itertools import product
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import reservesweep
from reservesweep.analysis.assessment import judging
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.models.combination import weights_of
from reservesweep.reserving.models.options import name_without_tail
from reservesweep.sweep.execution.session import Session
from tests.analysis.pages import Page
from tests.support import EXAMPLES, ROOT, estimates

pytestmark = pytest.mark.thorough

PAYMENTS = EXAMPLES / "payments.csv"
MODELS = "mack,ppci,claim-regression:trend=0"
STAND_INS = ["mack", "ppci:interval=no", "claim-regression:interval=no+trend=0"]
QUICK = f"assess --workers 0 --replicates 8 --models {MODELS}"


def words(text):
    return " ".join(text.split())


def without_times(rows):
    return [{name: x for name, x in row.items() if name != "assessed_at"} for row in rows]


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assess")
    places = {"db": folder / "results.duckdb", "output": folder / "page.html"}
    source = shutil.copy(PAYMENTS, folder / "<b>o'brien.csv")
    return folder, reservesweep.assess(source, models=MODELS, replicates=8, workers=0, **places)


@pytest.fixture
def stored(cli, assessed):
    shutil.copy(assessed[0] / "results.duckdb", "results.duckdb")
    return assessed[0] / "<b>o'brien.csv"


def test_the_row_the_terminal_and_the_page_give_one_answer(cli, assessed, stored):
    row = assessed[1].squeeze()
    assert "claim-regression:trend=0" in weights_of(row.best_claims)
    assert weights_of(row.best_aggregate).keys() <= {"mack", "ppci"}
    assert row.gain_low < row.gain < row.gain_high
    fitted = reservesweep.fit(PAYMENTS, models=row.recommended).squeeze()
    assert row.lower95 < row.reserve == fitted.reserve < row.upper95

    result, page = cli(QUICK, stored), Page(assessed[0] / "page.html")
    assert "Nothing to compute" in result.stderr
    assert ("is worth it for" in page.answers[0]) == (row.verdict == "worth_it")
    for text in words(result.stdout), words(page.text):
        assert page.answers[0] in text and f"cuts the error by {row.gain:.0%}" in text
        assert f"{row.reserve / 1e6:.1f}M, with a 95% range" in text
        assert all(x in text for x in ("What to use", "What more data buys", "overturn", "10%"))
        assert "no case reserves and no exposure" in text
    first_screen = words(page.text).partition("The reserve by origin")[0]
    assert "95% range" in first_screen and "interval lies" not in first_screen
    assert page.figures == 7 and "b" not in page.tags and "<b>o'brien" in page.text
    tested = {*MODELS.split(","), row.best_aggregate, row.best_claims, row.recommended}
    assert len(page.table("Reserve over outcome").rows) == len(tested)


def twins_estimates(assessed, **params):
    rows = reservesweep.query(
        "FROM estimates WHERE simulator = 'twin'", db=assessed[0] / "results.duckdb"
    )
    wanted = Catalogue().defaults("twin") | params
    return rows[[wanted.items() <= x.items() for x in rows.params]]


def test_the_gain_is_that_of_the_best_weights_on_the_stored_estimates(assessed):
    rows = twins_estimates(assessed).query("model in @STAND_INS")
    rows = rows.assign(error=(rows.reserve - rows.outcome) / rows.outcome.mean())
    errors = rows.pivot_table("error", ["seed", "replicate"], "model")[STAND_INS].to_numpy()
    fold = np.arange(len(errors)) % 5

    def lowest(models):
        grid = [x for x in product(range(101), repeat=models - 1) if sum(x) <= 100]
        combined = errors[:, :models] @ np.array([(*x, 100 - sum(x)) for x in grid]).T / 100
        best = [np.square(combined[fold != x]).sum(axis=0).argmin() for x in fold]
        return np.sqrt(np.square(combined[np.arange(len(fold)), best]).mean())

    gain = 1 - lowest(3) / min(lowest(2), lowest(1))
    assert assessed[1].gain.item() == pytest.approx(gain, abs=0.005)


def test_only_the_advice_is_tried_with_its_interval_and_the_twins_are_backtested(assessed):
    with_interval = twins_estimates(assessed).query("model not in @STAND_INS")
    assert set(with_interval.model) <= {assessed[1].recommended.item()}
    assert all(len(twins_estimates(assessed, back=back)) == 20 for back in range(1, 5))
    assert "The twins were backtested as the file was" in Page(assessed[0] / "page.html").text


def test_a_file_that_is_harder_than_its_twins_gets_a_wider_range_and_is_told_so(cli):
    claims = pd.read_csv(PAYMENTS)
    is_old_and_late = (claims.payment_date > "2023") & (claims.accident_date < "2023")
    claims.assign(amount=claims.amount.mask(is_old_and_late, 0.02 * claims.amount)).to_csv(
        "c.csv", index=False
    )
    text = words(cli(QUICK, "c.csv").stdout)
    (row,) = cli.sql("FROM assessments")
    (fitted,) = cli.json("fit c.csv --models", row["recommended"])
    assert "times its twins', so the range has been widened" in text
    assert row["upper95"] > fitted["upper95"]


def test_report_writes_the_same_page_and_a_snapshot_keeps_the_verdict(cli, assessed, stored):
    cli("export -o copy.duckdb")
    cli("studies rename assessment motor --db copy.duckdb")
    cli("report --db copy.duckdb")
    assert Page(Path("report.html")).answers == Page(assessed[0] / "page.html").answers


@pytest.mark.slow
def test_resume_finishes_it_and_more_replicates_extend_it(cli, assessed, monkeypatch):
    extend, rounds = Session.extend, []

    def interrupted(session, *plans, **options):
        rounds.append(plans)
        if len(rounds) == 2:
            raise KeyboardInterrupt
        extend(session, *plans, **options)

    source = assessed[0] / "<b>o'brien.csv"
    with monkeypatch.context() as patch:
        patch.setattr(Session, "extend", interrupted)
        cli(QUICK, source, code=130)
    assert not cli.sql("FROM assessments")
    assert "What to use" in cli("resume --workers 0").stdout
    whole = assessed[0] / "results.duckdb"
    assert estimates("results.duckdb") == estimates(whole)
    query = "FROM assessments"
    assert without_times(cli.sql(query)) == without_times(cli.sql(query, "--db", whole))

    (more,) = cli.json(QUICK.replace("8", "9"), source)
    assert more["gain"] != assessed[1].gain.item() and cli.sql(query) == [more]


def test_a_stored_request_that_is_too_large_does_not_block_the_study(cli, assessed, stored):
    with duckdb.connect("results.duckdb") as store:
        store.execute("DELETE FROM study_assessments WHERE findings IS NOT NULL")
        too_many = """json_merge_patch(request, '{"replicates": 1000000000}')"""
        store.execute(f"UPDATE study_assessments SET request = {too_many}")
    assert "Run assess with fewer --replicates" in words(cli("resume --workers 0").stderr)
    assert cli.json(QUICK, stored)[0]["gain"] == assessed[1].gain.item()


def test_backtests_that_all_point_the_other_way_overturn_the_verdict(cli, stored, monkeypatch):
    monkeypatch.setattr(judging, "verdict_of", lambda gain: "worth_it")
    monkeypatch.setattr(judging, "backtest_winner", lambda gain, backtests: gain.best_aggregate)
    text = words(cli(QUICK, stored).stdout)
    assert "The data cannot tell" in text and "every backtest points the other way" in text
    assert cli.sql("SELECT verdict FROM assessments") == [{"verdict": "cannot_tell"}]


def test_what_followed_the_valuation_decides_nothing(cli):
    claims, rows = pd.read_csv(PAYMENTS), []
    for factor in 1, 9:
        later = claims.payment_date > "2024"
        claims.assign(amount=claims.amount.mask(later, factor * claims.amount)).to_csv(
            "c.csv", index=False
        )
        result = cli("assess c.csv --valuation 2023 --workers 0 --replicates 8 --models mack")
        rows.append(without_times(cli.sql("FROM assessments")))
    assert rows[0] == rows[1] and "Nothing to compute" in result.stderr


def test_incurred_takes_part_without_its_tail(cli):
    cases = f"--with incurred={EXAMPLES / 'incurred.csv'}"
    cli(f"assess --workers 0 --models incurred,incurred:tail=no {cases}", EXAMPLES / "triangle.csv")
    assert cli.sql("SELECT DISTINCT model FROM backtest_scores") == [{"model": "incurred:tail=no"}]


def test_the_advice_includes_a_tail_that_fit_gives_again_and_the_twins_test(cli):
    cli(QUICK, PAYMENTS, "--valuation", "2021")
    (row,) = cli.sql("FROM assessments")
    assert list(row)[-1] == "tail"
    plain = name_without_tail(Catalogue().model(row["recommended"]))
    (without,) = cli.json("fit --valuation 2021 --models", plain, PAYMENTS)
    assert 0 < row["tail"] == pytest.approx(row["reserve"] - without["reserve"])
    page = Page(Path("assessment.html"))
    assert re.search(r"includes a tail of \S+ \(standard error", words(page.text))
    assert page.table(row["recommended"]).rows[-1]["Reserve"] == f"{row['reserve']:,.0f}"
    tested = cli.sql("SELECT DISTINCT model FROM estimates WHERE params ->> 'late' = 'tail'")
    assert tested == [{"model": row["recommended"]}]


def test_where_no_claim_outlasts_the_last_lag_the_advice_has_no_tail_and_says_why(assessed):
    text = words(Page(assessed[0] / "page.html").text)
    assert assessed[1]["tail"].item() == 0
    assert "No claim is open at the last lag" in text and "leaves out a tail" not in text
    by_origin = Page(assessed[0] / "page.html").table(assessed[1].recommended.item())
    assert "Reserve" in by_origin.rows[0] and "Missing tail" not in by_origin.rows[0]


def test_on_triangles_backtests_do_not_overrule_blend_and_its_caveats_stand_beside_it(cli):
    paid = pd.DataFrame(reservesweep.inputs.read("ukmotor").datasets[0].data.cumulative)
    paid.index += 2007
    paid.columns += 1
    paid.rename_axis("origin").to_csv("paid.csv")
    (paid + 6e6 * (1 - paid.columns.to_numpy() / 8)).rename_axis("origin").to_csv("incurred.csv")
    models = "incurred,blend,mack"
    text = words(
        cli(f"assess paid.csv --with incurred=incurred.csv --workers 0 --models {models}").stdout
    )
    (row,) = cli.sql("FROM assessments")
    (fitted,) = cli.json("fit paid.csv --with incurred=incurred.csv --models", row["recommended"])
    assert row["recommended"] == "blend:tail=cases"
    assert all(row[x] == pytest.approx(fitted[x]) for x in ("reserve", "upper95", "tail"))
    assert "hundreds of real triangles" in text
    assert "as adequate today" not in text and "simulations" not in text


def test_without_blend_triangles_get_a_model_by_backtest_the_papers_crossover_and_no_verdict(cli):
    text = words(cli("assess ukmotor --workers 0 --models A,mack,B").stdout)
    (row,) = cli.sql("FROM assessments")
    assert (row["verdict"], row["gain"]) == ("cannot_tell", None)
    best = "SELECT model FROM backtest_scores GROUP BY model ORDER BY sum(crps) LIMIT 1"
    assert cli.sql(best) == [{"model": row["recommended"].partition(":")[0]}]
    assert "There is no verdict" in text and "A verdict needs the claims themselves" in text
    assert "from about 3,4" in text or "from about 3,5" in text


@pytest.mark.parametrize(
    ("keep", "reason"),
    [
        (lambda x: x.accident_date > "2023", "too little history"),
        (lambda x: x.claim_id.isin(x.claim_id.unique()[::16]), "needs 30 claims"),
        (lambda x: x.close_date.notna(), "is closed"),
    ],
)
def test_thin_or_biased_claims_get_the_reason_and_no_verdict(cli, keep, reason):
    pd.read_csv(PAYMENTS)[keep].to_csv("c.csv", index=False)
    text = words(cli("assess c.csv --workers 0 --models mack,claim-regression").stdout)
    (row,) = cli.sql("FROM assessments")
    assert row["gain"] is None and reason in row["message"] and reason in text
    assert "no verdict" in Page(Path("assessment.html")).answers[0]


@pytest.mark.slow
def test_a_plugin_takes_part(cli):
    @reservesweep.model(needs="claims")
    def guess(data):
        return 0.4 * data.amount.sum()

    row = reservesweep.assess(PAYMENTS, models=["mack", guess], replicates=8, workers=0).squeeze()
    assert row.gain >= 0 and row.lower95 < row.reserve < row.upper95
    assert cli.sql("FROM estimates WHERE model = 'guess' AND simulator = 'twin'")


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("-o page.pdf", "end page.pdf in .html"),
        ("-o no/page.html", "does not exist"),
        ("--models incurred", "needs case reserves"),
        ("--replicates 0", "at least 1"),
        ("--replicates 1000000000", "give fewer --replicates"),
        ("--replicates 100000000000000000000", "give fewer --replicates"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(cli, flags, complaint):
    assert complaint in cli.refusal(f"assess {flags}", PAYMENTS)
    assert not list(Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        "examples/payments.csv",
        "../shared/data/claims/loss_runs",
        "../shared/data/claims/wide_by_claim.csv --valuation 2005",
        "../shared/data/claims/splice_incurred_1.csv --valuation 40 --grain year "
        "--claims ../shared/data/claims/splice_claim_1.csv",
    ],
)
def test_it_runs_with_its_defaults(cli, arguments):
    words = [ROOT / word if "/" in word else word for word in arguments.split()]
    if not words[0].exists():
        pytest.skip("this public file is not in the project")
    (row,) = cli.json("assess", *words)
    assert row["gain_low"] <= row["gain"] < row["gain_high"]
    assert row["lower95"] < row["reserve"] < row["upper95"]
