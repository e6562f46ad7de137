"""Names and numbers in the report's sentences."""

import pytest

from explorer.report.wording import Wording, capital, how_often, number, percent
from sweeps.inputs.ranges import Range


def wording(description="", unit=""):
    return Wording({"x_y": {"description": description, "unit": unit}})


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.82444, "0.82"),
        (1234.5, "1,200"),
        (-0.000456, "−0.00046"),
        (2.5e6, "2.5 million"),
        (100.0, "100"),
        (0.0, "0"),
        (-0.0, "0"),
        (3e-9, "3e−09"),
    ],
)
def test_numbers_have_two_digits(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("description", "phrase"),
    [
        ("", "x y"),
        ("Welfare loss, home", "home's welfare loss"),
        ("R0", "R0"),
        ("Deaths, USA", "USA's deaths"),
        ("Hours, lowest", "hours (lowest)"),
    ],
)
def test_a_label_becomes_a_phrase(description, phrase):
    assert wording(description).phrase("x_y") == phrase


@pytest.mark.parametrize(
    ("unit", "level", "change"),
    [
        ("share of consumption", "40% of consumption", "40% of consumption"),
        ("% from normal", "0.4% from normal", "0.4 percentage points"),
        ("day", "day 0.4", "0.4 days"),
        ("free = 1", "0.4", "0.4"),
    ],
)
def test_units(unit, level, change):
    assert (wording(unit=unit).amount("x_y", 0.4), wording(unit=unit).amount("x_y", 0.4, is_change=True)) == (
        level,
        change,
    )


def test_close_numbers_get_the_digits_that_tell_them_apart():
    assert wording().interval("x_y", 1.0712, 1.0788) == "1.07 to 1.08"


def test_counts():
    counts = [how_often(count, 1000) for count in (0, 3, 40, 712, 1000)]
    assert [each.removesuffix(" economies") for each in counts] == [
        "none of 1,000",
        "3 of 1,000",
        "4 of 100",
        "7 of 10",
        "all 1,000",
    ]
    assert [how_often(*each, "runs") for each in ((997, 1000), (3, 7), (900, 1000))] == [
        "997 of 1,000 runs",
        "3 of 7 runs",
        "90 of 100 runs",
    ]


def test_only_none_is_0_and_only_all_is_100_per_cent():
    shares = [0, 0.00004, 0.003, 0.314, 0.996, 0.99996, 1]
    assert list(map(percent, shares)) == ["0%", "0.004%", "0.3%", "31%", "99.6%", "99.996%", "100%"]


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (123.4, 345.6, "120 to 350"),
        (123.4, 136.6, "123 to 137"),
        (0.01234, 0.01366, "0.0123 to 0.0137"),
        (0.01234, 0.0166, "0.012 to 0.017"),
    ],
)
def test_an_interval_has_a_third_digit_only_if_its_ends_are_close(low, high, text):
    assert wording().interval("x_y", low, high) == text


@pytest.mark.parametrize(
    ("unit", "limits", "text"),
    [
        ("", (2020.25, 3e6), "above 2,020.25"),
        ("", (0.0, 0.9549), "below 0.9549"),
        ("", (1.2345678e-7, 1234567.0), "between 1.2345678e−07 and 1.234567 million"),
        ("share of people", (0.0, 0.0057), "below 0.57% of people"),
        ("day", (115, 3_000_000), "at least day 115"),
        ("", [0.125, 0.121], "0.125 or 0.121"),
    ],
)
def test_a_regions_bounds_are_not_rounded_again(unit, limits, text):
    assert wording(unit=unit).region({"x_y": limits}, {"x_y": Range(0, 3e6)}) == f"x y is {text}"


def test_a_sentence_starts_with_a_capital():
    assert capital("home's R0") == "Home's R0"


@pytest.mark.parametrize(
    ("value", "lever", "text"),
    [
        (2031, {"low": 2029, "high": 2033, "scale": "integer"}, "2031"),
        (2031.23456, {"low": 2029, "high": 2033}, "2,031.23"),
        (0.456713, {"low": 0, "high": 0.6}, "0.457"),
        (0.00012345, {"low": 1e-5, "high": 1, "scale": "log"}, "0.000123"),
        (0.12345, {"choices": [0, 0.12345]}, "0.12345"),
        (0.0, {"low": 0, "high": 1}, "0"),
    ],
)
def test_a_policy_is_quoted_exactly_enough_to_be_run_again(value, lever, text):
    assert Wording({}).setting("x", value, lever) == text
