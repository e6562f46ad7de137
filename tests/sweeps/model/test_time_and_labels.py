"""The periods of paths and the groups of outcomes, from functions and from programs."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import explorer
from sweeps.table.manifest import MANIFEST

AGES = ["0-19", "20-64", "65+"]
DAYS = np.array([0, 0.5, 2])
CASES = np.outer(DAYS + 1, [1, 10, 100])
LONG = pd.DataFrame({"day": DAYS.repeat(3), "age": AGES * 3, "cases": CASES.ravel()})


def model_of(function, **options):
    return explorer.model(parameters={"x": (0, 1)}, **options)(function)


def printing(text, parameters=None, **options):
    command = [sys.executable, "-c", f"print({text!r})", "{inputs}"]
    return explorer.program(command, parameters=parameters or {"x": (0, 1)}, outputs="stdout", **options)


@pytest.mark.parametrize(
    "returned",
    [
        {"y": pd.Series(CASES[:, 0], pd.Index(DAYS, name="day"))},
        {"day": DAYS, "y": CASES[:, 0]},
        {"y": CASES[:, 0].tolist(), "time (days)": DAYS.tolist(), "total": 1.0},
        pd.DataFrame({"Day": DAYS, "y": CASES[:, 0]}),
        {"y": pd.Series(CASES[:, 0], pd.to_timedelta(DAYS, unit="D"))},
    ],
)
def test_a_path_knows_its_periods_and_their_unit(returned):
    run = model_of(lambda x: returned).simulate(x=0)
    assert run.paths[["period", "y"]].to_numpy().tolist() == [[0, 1], [0.5, 1.5], [2, 3]]
    assert run.plot()[0].get_xlabel() == "Day"


def test_a_declared_period_must_agree_with_the_index():
    weekly = {"y": pd.Series([1.0, 2], pd.RangeIndex(2, name="week"))}
    with pytest.raises(explorer.ModelError, match="counts weeks"):
        model_of(lambda x: weekly, period="day").simulate(x=0)
    with pytest.raises(explorer.ParameterError, match="day, week"):
        model_of(lambda x: weekly, period="fortnight")


def test_a_time_that_does_not_rise_is_a_path_and_the_user_is_told():
    with pytest.warns(explorer.ExplorerWarning, match='"t", which is named like time'):
        paths = model_of(lambda x: {"t": [0.3, 0.1], "y": [1, 2]}).simulate(x=0).paths
    assert paths.to_numpy().tolist() == [[0, 0.3, 1], [1, 0.1, 2]]


def test_work_of_an_earlier_release_keeps_counting_its_periods_and_says_so():
    older = model_of(lambda x: {"day": DAYS, "y": CASES[:, 0]}).as_started({"rules": 2})
    with pytest.warns(explorer.ExplorerWarning, match="counted from 0"):
        assert older.simulate(x=0).paths["period"].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "model",
    [
        model_of(lambda x: {"cases": pd.DataFrame(CASES, DAYS, AGES)}),
        model_of(lambda x: {"cases": pd.DataFrame(CASES, columns=AGES).assign(day=DAYS)}, outcomes=["cases"]),
        model_of(lambda x: {"cases": LONG}),
        model_of(lambda x: {"cases": LONG.set_index(["day", "age"])["cases"]}),
        model_of(lambda x: LONG),
        model_of(lambda x: LONG.to_dict("list")),
        printing(LONG.sort_values("age").to_csv(index=False)),
        printing(json.dumps(LONG.to_dict("list")).replace("{", "{ ")),
    ],
)
def test_periods_by_labels_and_long_tables_give_the_same_group(model):
    paths = model.simulate(x=0).paths
    assert list(paths) == ["period", "cases[0-19]", "cases[20-64]", "cases[65+]"]
    assert paths.to_numpy().tolist() == np.column_stack([DAYS, CASES]).tolist()


@pytest.mark.parametrize(
    "model",
    [
        model_of(lambda x: {"deaths": pd.Series([1, 2, 3], AGES)}),
        model_of(lambda x: pd.DataFrame({"age": AGES, "deaths": [1, 2, 3]})),
        model_of(lambda x: {"deaths": pd.DataFrame(np.tile([1, 2, 3], (len(x), 1)), columns=AGES)}, vectorised=True),
        printing("age,deaths\n0-19,1\n20-64,2\n65+,3"),
    ],
)
def test_values_by_label_are_a_group_of_outcomes(model):
    assert model.simulate(x=0).outcomes == {"deaths[0-19]": 1, "deaths[20-64]": 2, "deaths[65+]": 3}


def test_a_program_keeps_a_time_with_an_inputs_name_and_says_what_it_leaves_out():
    model = printing("day,beta,x,y\n7,0.4,0.123,1\n14,0.2,0.123,2", {"day": (0, 9), "beta": (0, 1), "x": (0, 1)})
    with pytest.warns(explorer.ExplorerWarning) as said:
        paths = model.simulate(day=3, beta=0.4, x=0.12345).paths
    assert paths.to_dict("list") == {"period": [7, 14], "y": [1, 2]}
    assert ['"beta"' in str(each.message) for each in said] == [True]


def test_one_run_says_that_its_path_ends_in_na():
    with pytest.warns(explorer.ExplorerWarning, match="end in NA"):
        assert printing("day,y\n0,1\n1,2\n2,NA").simulate(x=0).paths["y"].tolist() == [1, 2]


def town(x, cut=0.0):
    cases = pd.DataFrame(x * (1 - cut) * CASES, columns=AGES)
    return {"deaths": cases.sum(), "cases": cases, "other": cases}


def test_a_groups_name_stands_for_its_members_in_a_table_that_resumes(client, tmp_path):
    declared = [explorer.Outcome("deaths", unit="people", description="Deaths"), "cases"]
    effect = explorer.contrast(model_of(town, outcomes=declared, period="week"), {"cut": 0})
    for samples in (4, 8):
        options = {"fixed": {"cut": 0.25}, "paths": ["cases", "cases_change"], "client": client, "out": tmp_path}
        table = explorer.sweep(effect, samples=samples, **options)
    rows = table.to_pandas()
    assert rows["deaths[65+]_change"].tolist() == pytest.approx(-0.25 * 550 * rows["x"])
    assert table.manifest["outcomes"]["deaths[65+]"]["description"] == "Deaths, 65+"
    assert table.manifest["paths"]["cases[65+]"]["period"] == "week" and len(table.paths) == 6
    changes = table.to_paths("cases_change")
    np.testing.assert_allclose(changes["20-64"], -0.25 * np.outer(rows["x"], CASES[:, 1]))
    pd.testing.assert_frame_equal(changes["65+"], table.to_paths("cases[65+]_change"))
    stored = json.loads((tmp_path / MANIFEST).read_text())["paths"]
    assert sum("periods" in each for each in stored.values()) == 2


def test_a_group_beyond_the_limit_is_refused():
    with pytest.raises(explorer.ModelError, match="4,096"):
        model_of(lambda x: {"y": pd.DataFrame(np.ones((2, 4097)))}).simulate(x=0)
