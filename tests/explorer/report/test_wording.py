"""Names and numbers in the report's sentences."""

import pytest

from explorer.report.wording import Wording, how_often, number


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
