"""Reading data, and finding the model's periods for them."""

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.fitting.observations import Calendar, places_in, read_observed


def test_values_follow_their_periods_and_gaps_are_left_out():
    path, outcome = read_observed({"y": pd.Series([5, np.nan, 7], [4, 3, 1]), "z": 2}, None)
    assert (path.values.tolist(), path.periods.tolist()) == ([7, 5], [1, 4])
    assert (outcome.values.tolist(), outcome.periods) == ([2], None)


def test_dates_count_from_the_start_in_the_models_periods():
    (weekly,) = read_observed(pd.DataFrame({"date": ["2020-03-08", "2020-03-22"], "y": [1, 2]}), None)
    calendar = Calendar(pd.Timestamp("2020-03-01"), 7)
    assert places_in(pd.RangeIndex(5), weekly, calendar, strict=True).tolist() == [1, 3]
    assert places_in(pd.RangeIndex(2), weekly, calendar, strict=False).tolist() == [1, -1]
    with pytest.raises(explorer.ParameterError, match="period 2020-03-22"):
        places_in(pd.RangeIndex(2), weekly, calendar, strict=True)


@pytest.mark.parametrize(("values", "message"), [([1, "two", 3], "hold 'two'"), (np.ones(5001), "up to 5,000")])
def test_data_that_cannot_be_fitted_are_refused(values, message):
    with pytest.raises(explorer.ParameterError, match=message):
        read_observed({"y": values}, None)
