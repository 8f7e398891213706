import numpy as np
import pytest

from tests.inputs.support import BASE, BASE_CUMULATIVE, reserve, same

BODY = "2020,100,150,165/2021,200,300/2022,300"
LAYOUTS = {
    "lags from 0": f"origin,0,1,2/{BODY}",
    "ages in months": f"Accident year,12,24,36/{BODY}",
    "worded lags": f"AY,Dev 1,Dev 2,Dev 3/{BODY}",
    "ages with a unit": f"AY,12m,24m,36m/{BODY}",
    "blank corner": f",1,2,3/{BODY}",
    "no corner": f"1,2,3/{BODY}",
    "date in the corner": f"2022-12-31,1,2,3/{BODY}",
    "no header": BODY,
    "header of words": f"year,first,second,third/{BODY}",
    "no origins": "1,2,3/100,150,165/200,300/300",
    "named origins": "origin,1,2,3/old,100,150,165/mid,200,300/new,300/Total,600,450,165",
    "worded origins": "origin,1,2,3/AY 2020,100,150,165/AY 2021,200,300/AY 2022,300",
    "newest first": "origin,1,2,3/2022,300/2021,200,300/2020,100,150,165",
    "titles": f"Motor claims 2022/As at,2022-12-31//,Development year/origin,1,2,3/{BODY}",
    "captions": f"Accident year,Development year,,,Total/,1,2,3/{BODY}",
    "titles and no header": f"Motor claims/Valued in,2022//{BODY}",
    "title over bare rows": "Motor claims//100,150,165/200,300/300/Source: ledger",
    "two headers": f"Lag,1,2,3/Months,12,24,36/{BODY}",
    "blank rows and columns": ",,/,origin,,1,2,3//,2020,,100,150,165//,2021,,200,300/,2022,,300",
    "totals": "origin,1,2,3,Total/2020,100,150,165,415/2021,200,300,,500/2022,300,,,300"
    "/Total,600,450,165,1215",
    "unlabelled totals": f"origin,1,2,3/{BODY}/,600,450,165",
    "footers": f"origin,1,2,3/{BODY}//Factors,1.5,1.1/Source: ledger",
    "a summary below": f"origin,1,2,3/{BODY}//origin,reserve/2020,0/2021,30/2022,195",
    "earlier years": f"origin,1,2,3/Prior,7,8,9/{BODY}",
    "extra columns": "n,origin,premium,1,2,3,ultimate/1,2020,900,100,150,165,165"
    "/2,2021,950,200,300,,330/3,2022,990,300,,,495",
    "calendar columns": "origin,2020,2021,2022/2020,100,150,165/2021,,200,300/2022,,,300",
    "calendar columns with zeros": "origin,2020,2021,2022/2020,100,150,165/2021,0,200,300"
    "/2022,0,0,300",
    "numbered calendar columns": "origin,1,2,3/1,100,150,165/2,,200,300/3,0,0,300",
    "valuation dates": "origin,2020-12-31,2021-12-31,2022-12-31/2020,100,150,165/2021,,200,300"
    "/2022,-,-,300",
    "transposed": "lag,2020,2021,2022/1,100,200,300/2,150,300/3,165",
    "transposed numbers": "development,1,2,3/1,100,200,300/2,150,300/3,165",
    "transposed ages": ",1,2,3/12,100,200,300/24,150,300/36,165",
    "transposed calendar": ",2020,2021,2022/2020,100/2021,150,200/2022,165,300,300",
    "dashes for the future": "origin,1,2,3/2020,100,150,165/2021,200,300,-/2022,300,--,-",
    "NA for the future": "origin,1,2,3/2020,100,150,165/2021,200,300,NA/2022,300,null,NaN",
    "a template": "origin,1,2,3,4/2020,100,150,165,0/2021,200,300,0,0/2022,300,0,0,0/2023,0,0,0,0",
    "an empty template": f"origin,1,2,3,4/{BODY}/2023",
    "printed by R": "       1   2   3/2020 100 150 165/2021 200 300  NA/2022 300  NA  NA",
    "a Markdown table": "|origin|1|2|3|/|-|-|-|-|/|2020|100|150|165|/|2021|200|300|/|2022|300|",
    "French lags": f"Survenance,N,N+1,N+2/{BODY}",
    "straddling years": "UWY,1,2,3\n2010/11,100,150,165\n2011/12,200,300\n2012/13,300\n",
    "bare rows with totals": "100,150,165,415/200,300,,500/300,,,300",
    "a header of words with totals": "origin,a,b,c,Total/2020,100,150,165,415/2021,200,300,,500"
    "/2022,300,,,300",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_base_triangle(files, layout):
    dataset = files.dataset(LAYOUTS[layout])
    same(dataset.data.cumulative, BASE_CUMULATIVE)
    assert dataset.observed_digest == files.dataset(BASE).digest


def test_the_notes_give_shape_grain_kind_total_and_skipped_rows(files):
    notes = files.notes(LAYOUTS["totals"])
    assert "3 yearly origins (2020 to 2022) by 3 yearly lags; total 765" in notes
    assert "taken as cumulative" in notes
    assert "skipped 1 row outside A1:D4: 5" in notes
    assert 'ignored 1 column: "Total"' in notes


def test_a_dash_in_the_observed_part_is_zero_and_a_blank_is_unknown(files):
    same(files.data("100,-,15/200,100/-", cumulative=False).totals, [100, 0, 15, 200, 100, 0])
    assert np.isnan(files.data("100,,15/200,100/300", cumulative=False).increments[0, 1])


def test_zero_filled_increments_keep_their_real_zeros(files):
    data = files.data("100,50,0/200,0,0/300,0,0")
    same(data.totals, [100, 50, 0, 200, 0, 300])


def test_a_row_that_stops_early_gets_a_warning(files):
    notes = files.notes("origin,1,2,3/2020,100,150,165/2021,200/2022,300")
    assert "warning: 1 blank cell on or before the latest diagonal" in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE.replace("165", "1.2.3"), 'row 2, column "3": "1.2.3" is not a number'),
        ("100,150,165/200,x/300", 'cell B2: "x" is not a number'),
        ("100,x,165/200,300/300", 'cell B1: "x" is not a number'),
        ("100,150,165/200,300/3oo", 'cell A3: "3oo" is not a number'),
        (BASE.replace("2021", "2O21"), 'row 3: "2O21" is not an origin'),
        (BASE.replace("2022", "2O22"), 'row 4: "2O22" is not an origin'),
        (BASE.replace("2020", ""), 'row 2: "" is not an origin'),
        (BASE.replace("2021", "2020"), "row 2: this development is given for the same origin"),
        (BASE.replace("2021", "2021Q1"), "row 3: this origin is not the same kind"),
        (BASE.replace("2020", "2002"), "most origins have no amounts"),
        (BASE.replace("1,2,3", "1,2,x"), 'cell D1: the header "x"'),
        ("origin,1,2,3,5/2020,1,2,3,4/2021,1,2,3/2022,1,2/2023,1", 'cell E1: the header "5"'),
        (BASE.replace("200,300", "200,300,5,6"), "row 3"),
        (BASE.replace("1,2,3", "now,1,2"), 'cell B1: the header "now"'),
        ("1 000 1 500/2 000", "seem also to group thousands"),
        ("300/200,300/100,150,165", "row 2: this row is longer"),
        ("100,150,50/200,300/300", "--cumulative or --incremental"),
        ("100;1.500;1.650/200;3.000/300", "--decimal"),
        (f"Paid/{BASE}//Incurred/{BASE}", '--range: A2:D5 ("Paid"), A8:D11 ("Incurred")'),
        (f"{BASE}/Incurred/{BODY}", "2 triangles"),
        ("100,150/200/Incurred/100,170/250", "2 triangles"),
        ("a,b,c/1,1,100/1,2,150/2,1,200", "--columns"),
        ("1,1,100/1,2,150/2,1,200", "--columns"),
        ("Dear all,/see attached.", "found no triangle"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_place_or_the_flag(files, text, message):
    assert message in files.refusal(text)


def test_a_range_picks_one_of_two_triangles_side_by_side(files):
    text = "origin,1,2,,origin,1,2/2020,100,150,,2020,10,30/2021,200,,,2021,20"
    assert "A1:C3" in files.refusal(text)
    assert reserve(files.data(text, range="e1:g3")) == pytest.approx(40)
    assert "two corners" in files.refusal(text, range="E1")


def test_a_title_says_whether_amounts_are_cumulative(files):
    text = "origin,1,2,3/2020,100,150,50/2021,200,300/2022,300"
    assert files.data(f"Incremental paid/{text}").latest[0] == 300
    assert files.data(f"Paiements cumulés/{text}").latest[0] == 50


def test_stacked_keys_become_datasets(files):
    text = "line,origin,1,2/motor,2020,100,150/,2021,200/fire,2020,10,30/fire,2021,20"
    motor, fire = files.read(text, by=("line",)).datasets
    assert (motor.name, fire.key) == ("paid/motor", ("fire",))
    assert [reserve(motor.data), reserve(fire.data)] == pytest.approx([100, 40])
    assert "--by" in files.refusal(text)


def test_scale_multiplies_the_amounts_and_a_title_does_not(files):
    assert "only --scale changes" in files.notes(f"Paid in thousands/{BASE}")
    assert reserve(files.data(BASE, scale=1000)) == pytest.approx(225_000)
