import pytest

from reservesweep.errors import InputError
from reservesweep.reserving.parameters import Parameter, TextParameter
from reservesweep.reserving.ranges import Range
from reservesweep.settings.value_lists import THETA, seeds_of, share_of, values_of

DRIFT = Parameter("drift", 0, "", -1, 1, closed=True)


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("10, 25,100:130:10", [10, 25, 100, 110, 120, 130]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("10:25:10", [10, 20, 25]),
        ([10, 10.0, "1e1", "2:3"], [10, 2, 3]),
        (range(1, 3), [1, 2]),
        (2.5, [2.5]),
    ],
)
def test_lists_and_ranges_include_both_ends(given, values):
    assert values_of(THETA, given) == values


@pytest.mark.parametrize(
    "given",
    [
        "",
        "0",
        "-5",
        "ten",
        "nan",
        "inf",
        "1,,2",
        "5:1:1",
        "1:5:0",
        "1:2:3:4",
        "1:1e99",
        "1:nan",
        [],
    ],
)
def test_a_bad_theta_is_refused(given):
    with pytest.raises(InputError, match="theta"):
        values_of(THETA, given)


def test_large_seeds_stay_apart():
    assert seeds_of(f"{2**62},{2**62 + 1},1:3") == (2**62, 2**62 + 1, 1, 2, 3)


@pytest.mark.parametrize("given", ["-1", "1.5", str(2**63), "", "²"])
def test_a_bad_seed_is_refused(given):
    with pytest.raises(InputError, match="seed"):
        seeds_of(given)


def test_a_precision_is_a_percentage_or_a_share():
    assert share_of("p", "0.1%") == share_of("p", 0.001) == 0.001
    with pytest.raises(InputError):
        share_of("p", "5")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("0..0.1", Range(0, 0.1)),
        ("-0.05 .. 0.05", Range(-0.05, 0.05)),
        ("-1..-.5", Range(-1, -0.5)),
        (["1e-3..1:log"], Range(0.001, 1, is_log=True)),
    ],
)
def test_two_dots_make_a_range(given, expected):
    assert values_of(DRIFT, given) == expected


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("1..0", "not a rising range"),
        ("0..", "not a rising range"),
        ("0...1", "not a rising range"),
        ("0..1:0.1", "not a rising range"),
        ("nan..1", "from -1 to 1"),
        ("0..2", "from -1 to 1, not 2"),
        ("0..1:log", "must begin above 0"),
        ("0..0.5,1", "cannot stand in a list"),
    ],
)
def test_a_bad_range_is_refused_with_its_cause(given, cause):
    with pytest.raises(InputError, match=f"drift.*{cause}"):
        values_of(DRIFT, given)


def test_text_may_hold_two_dots():
    assert values_of(TextParameter("file", "a.csv", ""), "../b.csv") == ["../b.csv"]


def test_a_forgotten_step_is_warned_of_with_both_other_forms(capsys):
    assert values_of(THETA, "0.2:1.4") == [0.2, 1.2, 1.4]
    warning = capsys.readouterr().err
    assert all(
        x in warning for x in ("gives 0.2, 1.2, 1.4", "0.2:1.4:0.3", "0.2..1.4 with --sample")
    )


@pytest.mark.parametrize("given", ["1:5", "0.2:1.4:1", "0.5:0.5"])
def test_steps_that_are_plainly_meant_get_no_warning(given, capsys):
    values_of(THETA, given)
    assert not capsys.readouterr().err
