"""A reading is right, or warns of its guess, or asks with advice that works."""

from collections import Counter
from pathlib import Path

import pytest

from reservesweep.inputs import ReadOptions, read
from reservesweep.inputs.decisions import Basis, QuestionError, flags_of, merged, spelled
from tests.inputs import messy
from tests.inputs.support import BASE, only, reserve, same

CASES = Path(__file__).with_name("misleading")
CELLS = [(0, 0, 100), (0, 1, 150), (0, 2, 165), (1, 0, 200), (1, 1, 300), (2, 0, 300)]
RIGHT = "right"
WARNS = "right, with a guess"
ASKS = "right, after a question"


def case(name, *changes):
    text = (CASES / f"{name}.csv").read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def cells(header, row):
    return "\n".join([header, *(",".join(map(str, row(2020 + i, j, x))) for i, j, x in CELLS)])


def in_days(header, row):
    """A ledger of 30 years, whose days run into the numbers that name years."""
    rows = [
        row(365 * origin + 10 + claim, 365 * (origin + lag) + 361 - claim, amount)
        for origin in range(30)
        for lag, amount in enumerate([50, 25, 7.5][: 30 - origin])
        for claim in range(2)
    ]
    return "\n".join([header, *(",".join(map(str, x)) for x in rows)])


FILES = {
    "amount_headed_claim": (238, ASKS),
    "reported_and_case_reserve": (225, RIGHT),
    "policy_year_starting_july": (225, RIGHT),
    "loss_ratios_beside_premium": (225, WARNS),
    "headers_dev1_to_dev10": (450, RIGHT),
    "advice_adds_a_part_to_its_total": (225, RIGHT),
    "factors_below_the_triangle": (255, RIGHT),
    "solvency2_rows_n_minus": (255, RIGHT),
    "claim_hash_check_date": (225, RIGHT),
    "quarters_as_yyyy0q": (225, RIGHT),
    "measure_names_in_a_column": (225, RIGHT),
    "id_called_accident_number": (225, RIGHT),
    "times_in_days": (225, ASKS),
}
VARIATIONS = {
    "a flag headed as paid": (cells("ay,lag,paid,xq", lambda i, j, x: (i, j, j % 2, x)), 225, ASKS),
    "a flag beside unknown money": (
        cells("ay,lag,f,xq", lambda i, j, x: (i, j, j % 2, x)),
        225,
        WARNS,
    ),
    "a lag headed as the amount": (
        cells("ay,lag,amount,paid", lambda i, j, x: (i, j, j + 1, x)),
        225,
        ASKS,
    ),
    "a premium headed as the size": (
        cells("ay,lag,size,xq", lambda i, j, x: (i, j, i * 7, x)),
        225,
        ASKS,
    ),
    "a part beside its unknown total": (
        cells("ay,lag,paid expenses,a,b", lambda i, j, x: (i, j, x / 7, 6 * x / 7, x)),
        225,
        ASKS,
    ),
    "unknown parts and their total": (
        cells("ay,lag,a,b,c", lambda i, j, x: (i, j, x, x / 7, 6 * x / 7)),
        225,
        WARNS,
    ),
    "a total beside three parts": (
        cells(
            "ay,lag,paid fees,paid medical,gross paid,xq",
            lambda i, j, x: (i, j, x / 4, x / 8, x, x * 5 / 8),
        ),
        225,
        RIGHT,
    ),
    "no header that is known": (cells("p,q,r", lambda i, j, x: (i, j, x)), 225, ASKS),
    "whole claims headed as an id": (cells("ay,lag,claim", lambda i, j, x: (i, j, x)), 225, ASKS),
    "incurred and outstanding": (
        case("reported_and_case_reserve", "Reported,Case_Reserve", "Incurred Loss,Outstanding"),
        225,
        RIGHT,
    ),
    "charge et provisions": (
        case("reported_and_case_reserve", "Reported,Case_Reserve", "Charge,Provisions"),
        225,
        RIGHT,
    ),
    "loss runs without paid": (
        "claim,loss date,as of,total incurred,reserve\n"
        + cells("", lambda i, j, x: (f"c{i}", f"{i}-03-04", f"{i + j}-12-31", 400, 400 - x))[1:],
        225,
        RIGHT,
    ),
    "underwriting years from July": (
        case("policy_year_starting_july", "Policy Year", "Underwriting Year"),
        225,
        RIGHT,
    ),
    "years named by their last day": (
        case(
            "policy_year_starting_july",
            "2022-07-01",
            "2023-06-30",
            "2021-07-01",
            "2022-06-30",
            "2020-07-01",
            "2021-06-30",
        ),
        225,
        RIGHT,
    ),
    "percentages": (
        case("loss_ratios_beside_premium", "0.10", "10", "0.15", "15", "0.165", "16.5"),
        225,
        WARNS,
    ),
    "percent signs": (
        case("loss_ratios_beside_premium", "0.10", "10%", "0.15", "15%", "0.165", "16.5%"),
        225,
        WARNS,
    ),
    "ratios in a long table": (
        cells("ay,lag,premium,paid loss ratio", lambda i, j, x: (i, j, i, x / i)),
        225,
        WARNS,
    ),
    "dev_1 to dev_10": (case("headers_dev1_to_dev10", "dev", "Development_"), 450, RIGHT),
    "factors headed 15-27": (case("factors_below_the_triangle", "/", "-"), 255, RIGHT),
    "factors under the same lags": (
        case(
            "factors_below_the_triangle",
            ",27/15,39/27,51/39,63/51,ult",
            "Link ratios\n,15,27,39,51",
        ),
        255,
        RIGHT,
    ),
    "factors under a title alone": (
        case("factors_below_the_triangle", ",27/15,39/27,51/39,63/51,ult", "Age-to-age"),
        255,
        RIGHT,
    ),
    "rows N - 3": (case("solvency2_rows_n_minus", "N-", "N - "), 255, RIGHT),
    "cheques": (case("claim_hash_check_date", "Check", "Cheque", "Claim #", "File #"), 225, RIGHT),
    "quarters under any header": (
        "origin,calendar period,paid\n"
        + "".join(f"202002,{end},0\n" for end in (202002, 202003, 202004, 202101))
        + case("quarters_as_yyyy0q").partition("\n")[2],
        225,
        RIGHT,
    ),
    "measures called otherwise": (
        case(
            "measure_names_in_a_column",
            "field",
            "type",
            "paid_loss",
            "Paid",
            "reported_loss",
            "Incurred",
        ),
        225,
        RIGHT,
    ),
    "an id under no known header": (
        case("id_called_accident_number", "accident_number", "xq"),
        225,
        WARNS,
    ),
    "thirty years of days": (in_days("accident_day,payment_day,paid", lambda *row: row), 80, ASKS),
    "a delay in days": (
        in_days("accident_day,development_days,paid", lambda a, b, x: (a, b - a, x)),
        80,
        ASKS,
    ),
}


def followed(path):
    """The reading after taking the first advice of each question, and its options."""
    options = {}
    for _ in range(3):
        try:
            return read(path, ReadOptions(**options)), options
        except QuestionError as error:
            assert spelled(error.answers[0][0]) in str(error)
            options = merged([options, error.answers[0][0]])
    raise AssertionError(options)


@pytest.mark.parametrize("name", [*FILES, *VARIATIONS])
def test_each_file_gives_its_reserve_and_its_flags_pin_that_reading(files, name):
    text, expected, how = VARIATIONS.get(name) or (case(name), *FILES[name])
    path = files.write(text)
    reading, options = followed(path)
    assert reserve(reading.datasets[0].data) == pytest.approx(expected)
    guesses = [x for x in reading.warnings if x.startswith("guessed")]
    assert (ASKS if options else WARNS if guesses else RIGHT) == how

    pinned = read(path, ReadOptions(**merged(x.pin for x in reading.decisions)))
    assert pinned.datasets[0].digest == reading.datasets[0].digest
    assert Basis.GUESSED not in {x.basis for x in pinned.decisions}


@pytest.mark.parametrize(
    ("header", "row", "doubt"),
    [
        ("ay,lag,paid,budget", lambda i, j, x: (i - 2019 + j, x * 3.3), "counts up"),
        ("ay,lag,amount,loss", lambda i, j, x: (x // 40, x), "counts or ratios"),
        ("ay,lag,amount,gross value", lambda i, j, x: (x / 1000, x), "counts or ratios"),
        ("ay,lag,paid,budget", lambda i, j, x: (i * 7, x), "as a premium is"),
        ("ay,lag,paid,budget", lambda i, j, x: (0, x), "only zeros"),
        ("ay,lag,amount,VAT,gross amount", lambda i, j, x: (x, x / 5, x * 1.2), "a part of"),
        ("ay,lag,paid,check amount", lambda i, j, x: (x, x + 50), "a part of"),
        ("Loss ratio study\nay,lag,paid,premium", lambda i, j, x: (x / 3, i), "hold ratios"),
        ("ay,lag,Paid (100%),our share", lambda i, j, x: (x, x * 0.3), None),
        ("ay,lag,Paid (100%),premium", lambda i, j, x: (x / 3, i), None),
    ],
)
def test_unusual_content_under_a_plain_header_is_read_with_a_warning_at_most(
    files, header, row, doubt
):
    reading = files.read(cells(header, lambda i, j, x: (i, j, *row(i, j, x))))
    alone = files.dataset(cells("ay,lag,paid", lambda i, j, x: (i, j, row(i, j, x)[0])))
    same(reading.datasets[0].data.cumulative, alone.data.cumulative)
    assert doubt in reading.warnings[0] if doubt else not reading.warnings


@pytest.mark.parametrize("other", ["check date", "posting date", "date issued"])
def test_a_payment_date_comes_before_the_date_of_its_check(files, other):
    text = cells(
        f"claim,loss date,payment date,{other},paid",
        lambda i, j, x: (i, f"{i}-03-04", f"{i + j}-12-{j + 20}", f"{i + j + 1}-01-05", x),
    )
    assert "development=payment date" in files.notes(text, cumulative=False)


@pytest.mark.parametrize(
    "rows",
    ["2020,152,459,471/2021,56,529/2022,80", "2020,100,150,165/2021,200,330/2022,9", "1,8,9/2,5"],
)
def test_a_few_rises_that_differ_by_origin_are_a_guess(files, rows):
    text = "origin,1,2" + ",3" * (rows.count("/") > 1) + f"/{rows}"
    assert "too few to tell" in files.read(text).warnings[0]
    assert not files.read(text, cumulative=True).warnings


@pytest.mark.parametrize(("at", "amount"), [(0, 7), (6, 7), (6, 20200430)])
def test_months_ends_side_by_side_do_not_make_a_ledger_a_triangle(files, at, amount):
    rows = [f"k{x},{2020 + x % 2}0107,{2020 + x % 2}0211,2021061{x},{x + 9}" for x in range(9)]
    rows.insert(at, f"k9,20200131,20200229,20200331,{amount}")
    message = files.refusal("/".join(["claim,loss date,report date,xq,zq", *rows]))
    assert '--columns development="xq"' in message


def test_measures_in_a_column_give_the_case_reserves_too():
    data = only(CASES / "measure_names_in_a_column.csv").data
    same(data.array("case")[0], [80, 40, 0])


def test_an_id_that_is_found_by_content_keeps_the_claims_dates():
    data = only(CASES / "id_called_accident_number.csv").data
    assert (data.claims.closed < 0).sum() == 2
    assert reserve(data, "open-claims") > 0


def test_each_decision_says_how_it_was_made(files):
    reading = files.read(cells("ay,lag,xq", lambda *row: row), cumulative=True)
    assert {x.subject: x.basis for x in reading.decisions} == {
        "origin": Basis.CONFIRMED,
        "development": Basis.CONFIRMED,
        "amount": Basis.GUESSED,
        "form": Basis.CONFIRMED,
        "amounts": Basis.NAMED,
        "periods": Basis.CONFIRMED,
    }
    assert '--columns amount="xq"' in reading.warnings[0]
    flags = "--columns origin=ay,development=lag,amount=xq --cumulative --grain year"
    assert flags_of(merged(x.pin for x in reading.decisions)) == flags.split()


def test_a_flag_is_never_the_amount_unless_named_and_then_with_a_warning(files):
    text = "claim,AY,Open0,Open1/a,2020,1,0/b,2020,1,1/c,2021,1,"
    assert "amount=HEADER" in files.refusal(text)
    named = files.notes(text, columns={"amount": "Open"}, cumulative=False)
    assert 'warning: the amount is as named, but "Open" holds only 0 and 1' in named


def test_unknown_series_beside_flags_are_the_guess(files):
    text = "claim,AY,Z0,Z1,Open0,Open1/a,2020,60,30,1,0/b,2020,40,20,1,1/c,2021,200,,1,"
    reading = files.read(text, cumulative=False)
    assert reserve(reading.datasets[0].data) == pytest.approx(100)
    assert 'guessed the amount to be "Z"' in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Case reserves/origin,1,2,3/2020,100,40,5/2021,200,90/2022,300", "hold reserves"),
        ("Loss ratios/origin,1,2,3/2020,.1,.15,.165/2021,.1,.15/2022,.1", "hold ratios"),
        ("Cumulative paid/origin,1,2,3/2020,100,40,0/2021,200,90/2022,300", "run down to nothing"),
        (cells("ay,lag,outstanding", lambda *row: row), "which column is the amount"),
        (
            "claim,loss date,as of,paid to date\n"
            + cells("", lambda i, j, x: (i, f"{i}-03-04", f"{i + j}-12-31", [90, 40, 0][j]))[1:],
            "run down to nothing",
        ),
    ],
)
def test_what_is_not_paid_is_a_question(files, text, cause):
    assert cause in files.refusal(text)


@pytest.mark.parametrize("title", ["Acme Corporation", "Reserves review", "Paid, for loss ratios"])
def test_a_title_that_the_amounts_do_not_bear_out_changes_nothing(files, title):
    text = BASE.replace("00", "0000").replace("150", "15000").replace("165", "16500")
    assert not files.read(f'"{title}"/{text}').warnings


def test_advice_that_does_not_work_is_not_given(files):
    text = cells("ay,lag,value,paid", lambda i, j, x: (i, j, x * 3, x)) + "\n2022,0,900,"
    assert "--columns amount=HEADER" in files.refusal(
        text.replace("2022,0,900,300", "2022,700,9,3")
    )


def test_advice_neither_adds_a_total_to_its_part_nor_loses_recoveries(files):
    text = "claim,origin,lag,paid,paid ALAE,salvage/a,1,1,9,,/a,1,2,5,20,3/b,2,1,70,4,"
    message = files.refusal(text)
    assert message.endswith(
        'add --columns amount="paid+paid ALAE",recovery="salvage" if they add up'
    )


def test_totals_under_an_unknown_id_are_not_summed_in_silence(files):
    rows = [
        f"k{x},2020-02-{x + 10},202{y}-12-{x + 19},{x + 40 * y + 7.5}"
        for x in range(9)
        for y in range(3)
    ]
    notes = files.notes("/".join(["xq,loss date,payment date,paid", *rows]))
    assert 'for each "xq" they rise like running totals' in notes


def test_dates_that_all_begin_july_are_a_guess_under_another_header(files):
    text = case("policy_year_starting_july", "Policy Year", "Policy Date")
    assert "--year-end 06-30" in files.read(text).warnings[0]
    assert reserve(files.data(text, year_end="06-30")) == pytest.approx(225)


@pytest.mark.parametrize(
    "seeds",
    [[*range(30), 200_559, 200_747], pytest.param(range(200_000, 201_000), marks=pytest.mark.slow)],
)
def test_no_messy_file_gives_another_number_in_silence(tmp_path, seeds):
    """With -s, this prints the counts that the manual quotes."""
    outcomes = {seed: messy.outcome(seed, tmp_path / str(seed)) for seed in seeds}
    print(Counter(outcome for outcome, _ in outcomes.values()))
    failures = (messy.SILENT, messy.MISLED, messy.DEAD_END)
    failed = {seed: x for seed, x in outcomes.items() if x[0] in failures}
    assert not failed
