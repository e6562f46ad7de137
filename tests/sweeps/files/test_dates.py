"""Dates as agencies and spreadsheets write them, against the calendar."""

import datetime

import numpy as np
import pandas as pd
import pytest

from explorer import ParameterError
from sweeps.files.dates import read_times
from sweeps.files.long_form import widen

DAYS = pd.to_datetime(["2021-03-01", "2021-03-14", "2022-12-31"])


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%d%b%Y"]
)
def test_a_column_settles_its_own_spelling(form):
    assert read_times(DAYS.strftime(form), "date")[0].tolist() == DAYS.tolist()


def test_excels_serial_numbers_are_dates_only_where_a_date_is_meant():
    assert read_times([44256, 44269, 44926], "date")[0].tolist() == DAYS.tolist()
    assert read_times([44256, 44269], "step")[0].tolist() == [44256, 44269]


def test_iso_weeks_are_those_of_the_standard_library():
    mondays = pd.date_range("2014-12-01", "2027-02-01", freq="W-MON")
    weeks = ["{}-W{:02d}".format(*datetime.date.isocalendar(each)[:2]) for each in mondays]
    found, span = read_times(weeks, "week")
    assert (found.tolist(), span) == (mondays.tolist(), "week")


@pytest.mark.parametrize(("week", "saturday"), [(202001, "2020-01-04"), (202053, "2021-01-02"), (201501, "2015-01-10")])
def test_the_cdcs_weeks_end_on_the_saturdays_of_its_calendar(week, saturday):
    assert read_times([week], "epiweek")[0][0] + pd.Timedelta(days=6) == pd.Timestamp(saturday)
    parts = pd.DataFrame({"MMWR Year": [week // 100], "MMWR Week": [week % 100], "y": [1.0]})
    assert widen(parts).times.values[0] + pd.Timedelta(days=6) == pd.Timestamp(saturday)


@pytest.mark.parametrize(
    ("cell", "span"), [("2021-04", "month"), ("Apr 2021", "month"), ("2021M04", "month"), ("2021-Q2", "quarter")]
)
def test_a_month_or_a_quarter_is_its_first_day_with_its_span(cell, span):
    found, unit = read_times([cell], "date")
    assert (found[0], unit) == (pd.Timestamp("2021-04-01"), span)


@pytest.mark.parametrize(
    ("cells", "name", "message"),
    [
        (["01/02/2021", "03/02/2021"], "date", "whether the day or the month comes first"),
        (["13/02/2021", "02/14/2021"], "date", "has both"),
        (["2021-02-28", "2021-02-30"], "date", '"2021-02-30"'),
        (["2021-W52", "2021-W53"], "week", "2021-w53"),
        ([202101, 202102], "week", "iso_week"),
    ],
)
def test_a_column_with_two_readings_or_none_is_refused(cells, name, message):
    with pytest.raises(ParameterError, match=message):
        read_times(cells, name)


@pytest.mark.parametrize("seed", range(3))
def test_a_long_table_in_any_order_gives_each_labels_path(seed):
    index = pd.MultiIndex.from_product([["N", "S"], [0, 65], DAYS], names=["region", "age", "date"])
    frame = pd.DataFrame({"y": np.arange(12.0)}, index).reset_index().sample(frac=1, random_state=seed)
    wide = widen(frame.assign(source="survey"))
    assert wide.times.values.tolist() == DAYS.tolist()
    assert {name: each.tolist() for name, each in wide.paths.items()} == {
        "y[N, 0]": [0, 1, 2],
        "y[N, 65]": [3, 4, 5],
        "y[S, 0]": [6, 7, 8],
        "y[S, 65]": [9, 10, 11],
    }


def test_two_columns_of_different_dates_need_time():
    frame = pd.DataFrame({"onset": DAYS, "tested": DAYS + pd.Timedelta(days=2), "y": [1, 2, 3]})
    with pytest.raises(ParameterError, match="Say with `time`"):
        widen(frame)
    assert widen(frame, time="tested").times.values[0] == pd.Timestamp("2021-03-03")
