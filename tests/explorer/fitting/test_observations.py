"""Reading data, and finding the model's periods for them."""

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.fitting.observations import read_observed, with_aggregates
from explorer.fitting.placing import Timeline, _over

START = pd.Timestamp("2021-01-04")
DAILY = Timeline(pd.RangeIndex(400), "day", START)
SUNDAYS = pd.date_range("2021-01-10", periods=4, freq="7D")
COUNTS = [3, 5, 8, 13]


def read(data, aggregate=None, **options):
    (observed,) = with_aggregates(read_observed(data, ["y"], prefer_dates=True, **options), aggregate)
    return observed


def windows(timeline, times, aggregate=None, name="date", values=1, strict=True):
    observed = read(pd.DataFrame({name: times, "y": values}), aggregate)
    return np.column_stack(timeline.windows(observed, strict)).tolist()


def test_values_follow_their_periods_and_gaps_are_left_out():
    path, outcome = read_observed({"y": pd.Series([5, np.nan, 7], [4, 3, 1]), "z": 2}, None)
    assert (path.values.tolist(), path.periods.tolist()) == ([7, 5], [1, 4])
    assert (outcome.values.tolist(), outcome.periods) == ([2], None)


@pytest.mark.parametrize(
    ("unit", "times", "places"),
    [
        ("day", ["2021-01-11", "2021-01-25 12:00"], [7, 21]),
        ("week", ["2021-01-11", "2021-01-31"], [1, 3]),
        ("week", ["2021-W02", "2021-W04"], [1, 3]),
        ("month", ["2021-02-28", "2022-01-01"], [1, 12]),
        ("quarter", ["2021-Q2", "2022-Q1"], [1, 4]),
        ("year", ["2021-12-31", "2023-01-01"], [0, 2]),
    ],
)
def test_a_date_belongs_to_the_period_in_which_it_lies(unit, times, places):
    assert windows(Timeline(pd.RangeIndex(40), unit, START), times) == [[each, each] for each in places]


def test_a_period_that_the_path_lacks_is_marked_or_refused():
    short = Timeline(pd.RangeIndex(2), "week", START)
    assert windows(short, ["2021-01-11", "2021-01-25"], strict=False) == [[1, 1], [-1, -1]]
    with pytest.raises(explorer.ParameterError, match="period 2021-01-25"):
        windows(short, ["2021-01-11", "2021-01-25"])


@pytest.mark.parametrize("timeline", [DAILY, Timeline(pd.date_range(START, periods=400), "", None)])
@pytest.mark.parametrize(
    ("name", "times", "expected"),
    [
        ("date", ["2021-01-10", "2021-01-17", "2021-01-20"], [[0, 6], [7, 13], [14, 16]]),
        ("week", ["2021-W01", "2021-W03"], [[0, 6], [14, 20]]),
        ("epiweek", [202102], [[6, 12]]),
        ("month", ["2021-02", "2021-03"], [[28, 55], [56, 86]]),
        ("date", ["2021-Q2"], [[87, 177]]),
    ],
)
def test_a_total_covers_its_span_or_the_periods_since_the_one_before(timeline, name, times, expected):
    assert windows(timeline, times, "sum", name) == expected
    assert windows(timeline, times, "point", name) == [[last, last] for _, last in expected]


def test_a_path_by_months_covers_a_quarter_once_it_has_its_last_month():
    months = pd.date_range("2021-01-01", periods=3, freq="MS")
    assert windows(Timeline(months, "", None), ["2021-Q1"], "sum") == [[0, 2]]
    assert windows(Timeline(months[:2], "", None), ["2021-Q1"], "sum", strict=False) == [[-1, -1]]


def test_an_empty_cell_does_not_lengthen_the_next_total():
    assert windows(DAILY, SUNDAYS, "mean", values=[1, np.nan, 1, 1]) == [[0, 6], [14, 20], [21, 27]]


def test_sums_and_means_are_over_whole_windows():
    paths = np.array([[1.0, 2, 4, 8, 16], [1, 2, 4, np.nan, np.nan]])
    first, last = np.array([0, 2, 4, -1]), np.array([1, 3, 4, -1])
    np.testing.assert_array_equal(_over(paths, first, last, "sum"), [[3, 12, 16, np.nan], [3, *[np.nan] * 3]])
    np.testing.assert_array_equal(_over(paths, first, last, "mean")[0], [1.5, 6, 16, np.nan])


@pytest.mark.parametrize(
    ("timeline", "name", "times", "aggregate", "message"),
    [
        (DAILY, "date", ["2021-01-08", "2021-01-15"], "sum", "lacks some that it covers"),
        (DAILY, "date", ["2021-01-10"], "sum", "single value"),
        (DAILY, "week", [1, 2], "sum", "count weeks, and the model counts days"),
        (DAILY, "date", SUNDAYS, "total", "no kind"),
        (Timeline(pd.RangeIndex(10), "day", START), "week", ["2021-W02"], "sum", "lacks some"),
        (Timeline(pd.RangeIndex(52), "week", START), "month", ["2021-02", "2021-03"], "sum", "not whole weeks"),
        (
            Timeline(pd.RangeIndex(52), "week", START),
            "date",
            ["2021-01-05", "2021-01-12", "2021-01-13"],
            None,
            "12 and 2021-01-13, which lie in one week",
        ),
        (Timeline(pd.RangeIndex(52), "week", None), "date", SUNDAYS, None, "Give `start`"),
    ],
)
def test_data_that_cannot_be_placed_are_refused(timeline, name, times, aggregate, message):
    with pytest.raises(explorer.ParameterError, match=message):
        windows(timeline, times, aggregate, name)


@pytest.mark.parametrize(
    ("unit", "columns", "aggregate", "words"),
    [
        ("day", {"date": SUNDAYS}, None, "lie 7 periods of the model apart"),
        ("", {"date": SUNDAYS}, "point", "taken for days"),
        ("day", {"week": range(4)}, None, "count weeks"),
        ("", {"date": SUNDAYS}, "sum", None),
        ("week", {"date": SUNDAYS}, None, None),
        ("", {"date": pd.bdate_range("2021-01-07", periods=4)}, None, None),
    ],
)
def test_another_possible_reading_gets_a_caution(unit, columns, aggregate, words):
    observed = read(pd.DataFrame({**columns, "y": 1}), aggregate)
    assert [words in each for each in Timeline(DAILY.periods, unit, START).cautions(observed)] == [True] * bool(words)


#: The columns of each publisher's file, around counts in `y`.
LAYOUTS = {
    "WHO": {
        "Date_reported": SUNDAYS,
        "Country_code": "NA",
        "Country": "Namibia",
        "Cumulative_cases": np.cumsum(COUNTS),
    },
    "ECDC, daily": {
        "dateRep": SUNDAYS.strftime("%d/%m/%Y"),
        **{"day": SUNDAYS.day, "month": 1, "year": 2021, "countriesAndTerritories": "Austria", "popData2020": 8901064},
    },
    "ECDC, weekly": {"country": "Austria", "year_week": ["2021-01", "2021-02", "2021-03", "2021-04"]},
    "CDC": {
        "date_updated": (SUNDAYS + pd.Timedelta(days=1)).strftime("%m/%d/%Y"),
        "state": "OH",
        "start_date": (SUNDAYS - pd.Timedelta(days=6)).strftime("%m/%d/%Y"),
        "end_date": SUNDAYS.strftime("%m/%d/%Y"),
    },
    "Our World in Data": {"iso_code": "AUT", "location": "Austria", "date": SUNDAYS, "tests_units": np.nan},
    "Our World in Data, chart": {"Entity": "Austria", "Code": "AUT", "Day": SUNDAYS},
    "Excel": {"Date": [44206, 44213, 44220, 44227]},
    "ISO weeks": {"week": ["2021-W01", "2021-W02", "2021-W03", "2021-W04"]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_publishers_file_gives_the_values_and_windows_of_the_clean_one(layout, tmp_path):
    pd.DataFrame(LAYOUTS[layout] | {"y": COUNTS})[::-1].to_csv(tmp_path / "cases.csv", index=False)
    observed = read(tmp_path / "cases.csv", "sum")
    assert observed.values.tolist() == COUNTS and not list(DAILY.cautions(observed))
    assert np.column_stack(DAILY.windows(observed, True)).tolist() == [[0, 6], [7, 13], [14, 20], [21, 27]]


WIDE = pd.DataFrame({"young": [1, 2], "old": [3, 4]}, pd.Index([5, 6], name="day"))
LONG = WIDE.reset_index().melt("day", var_name="age", value_name="y")


@pytest.mark.parametrize(
    "data", [{"y": WIDE}, {"y": LONG}, LONG, WIDE.rename(columns="y[{}]".format), {"y": dict(WIDE.items())}]
)
def test_a_group_of_paths_may_be_wide_or_long(data):
    found = {each.name: (each.periods.tolist(), each.values.tolist()) for each in read_observed(data, ["y"])}
    assert found == {"y[young]": ([5, 6], [1, 2]), "y[old]": ([5, 6], [3, 4])}


def test_labels_that_differ_only_in_case_may_share_periods():
    found = read_observed({"y": pd.DataFrame({"a": [1, 2], "A": [3, np.nan]})}, None)
    assert {each.name: each.values.tolist() for each in found} == {"y[a]": [1, 2], "y[A]": [3]}


def test_two_encodings_of_an_accent_are_one_label():
    joined, apart = "Z\u00fcrich", "Zu\u0308rich"
    found = read_observed(LONG.assign(age=[apart, joined, "Bern", "Bern"]), None)
    assert {each.name: each.values.tolist() for each in found} == {f"y[{joined}]": [1, 2], "y[Bern]": [3, 4]}


@pytest.mark.parametrize("stray", ["YOUNG", "young.", "ｙoung"])
def test_a_label_that_is_spelt_in_two_ways_is_refused(stray):
    with pytest.raises(explorer.ParameterError, match="in one way"):
        read_observed(LONG.assign(age=[stray, "young", "old", "old"]), None)


@pytest.mark.parametrize(("values", "message"), [([1, "two", 3], "hold 'two'"), (np.ones(5001), "up to 5,000")])
def test_data_that_cannot_be_fitted_are_refused(values, message):
    with pytest.raises(explorer.ParameterError, match=message):
        read_observed({"y": values}, None)


@pytest.mark.usefixtures("shared_workers")
def test_weekly_totals_by_age_give_the_conjugate_posterior():
    shape = pd.DataFrame(np.outer(1 + np.arange(28) / 10, [1, 3]), columns=["young", "old"])
    model = explorer.model(parameters={"rate": (0.2, 3)}, period="day")(lambda rate: {"y": rate * shape})
    counts = np.random.default_rng(0).poisson(shape.groupby(shape.index // 7).sum())
    data = pd.DataFrame(counts, columns=shape.columns).assign(when=SUNDAYS).melt("when", var_name="age", value_name="y")
    fit = explorer.fit(model, data[::-1], noise="poisson", start=START, aggregate="sum", solves=128, workers=2)
    total, exposure = counts.sum() + 1, shape.sum(axis=None)
    assert [fit.draws["rate"].mean(), fit.draws["rate"].std()] == pytest.approx(
        [total / exposure, np.sqrt(total) / exposure], abs=0.006
    )
    (axis,) = fit.plot.data()
    assert fit.warnings == [] and axis.get_xlabel() == "Date"
    assert {each.get_text() for each in axis.get_legend().get_texts()} == {"young", "old"}


@pytest.mark.usefixtures("shared_workers")
def test_a_start_and_dates_that_are_not_used_are_named():
    model = explorer.model(parameters={"rate": (0, 3)}, period="week")(lambda rate: {"y": rate * np.ones(4)})
    options = {"noise": {"y": 1.0}, "solves": 64, "workers": 2}
    with pytest.warns(explorer.ExplorerWarning, match="`start` is not used"):
        fit = explorer.fit(model, {"y": [1, 2, 1, 2]}, start=START, **options)
    assert fit.plot.data()[0].get_xlabel() == "Week"
    (observed,) = read_observed(pd.DataFrame({"week": range(4), "seen": SUNDAYS, "y": 1}), ["y"])
    assert '"seen" are not used' in next(Timeline(DAILY.periods, "week", None).cautions(observed))
