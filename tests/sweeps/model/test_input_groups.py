"""What a function, a program and a shipped model get for a group, however it is written."""

import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer
from explorer import ParameterError, Schedule, Shares, Vector
from sweeps.inputs.group_grammar import groups_from_json, groups_to_json, input_from_flag, input_from_toml

AGES = ["0-19", "20-64", "65+"]
GROUPS = {"risk": Vector(AGES, (0.5, 1.5)), "doses": Shares(AGES), "closure": Schedule(7, (0, 0.8), knots=3)}
DIGITS = np.array([1, 10, 100])


def town(risk=(1, 1, 1), doses=(0.2, 0.3, 0.5), closure=0):
    return {"risk_sum": risk @ DIGITS, "dose_sum": doses @ DIGITS, "closed": closure @ np.arange(7)}


TOWN = explorer.model(parameters=GROUPS, outcomes=["risk_sum", "dose_sum", "closed"])(town)


@pytest.mark.parametrize("vectorised", [False, True])
def test_a_sweep_gives_arrays_in_the_order_of_the_labels_and_stores_members(vectorised, client, tmp_path):
    model = explorer.model(parameters=GROUPS, vectorised=vectorised)(town)
    explorer.sweep(model, samples=8, client=client, out=tmp_path)
    rows = explorer.sweep(model, samples=16, client=client, out=tmp_path).to_pandas()
    risk, doses = (rows[[f"{name}[{age}]" for age in AGES]].to_numpy() for name in ("risk", "doses"))
    assert list(rows["risk_sum"]) == pytest.approx(risk @ DIGITS) and risk.min() >= 0.5
    assert list(rows["dose_sum"]) == pytest.approx(doses @ DIGITS) and doses.sum(axis=1) == pytest.approx(1)
    paths = [np.interp(range(7), [0, 3, 6], row) for row in rows[["closure[0]", "closure[3]", "closure[6]"]].to_numpy()]
    assert list(rows["closed"]) == pytest.approx(paths @ np.arange(7))
    turned = explorer.model(parameters=GROUPS | {"closure": Schedule(7, (0, 0.8), [0, 3, 6], steps=True)})(town)
    with pytest.raises(explorer.StorageError, match="labels or knots of closure"):
        explorer.sweep(turned, samples=16, client=client, out=tmp_path)


@pytest.mark.parametrize(
    "given",
    [
        {"risk": [2, 3, 4]},
        {"risk": np.array([2.0, 3, 4])},
        {"risk": "2,3,4"},
        {"risk": {"65+": 4, "0-19": 2, "20-64": 3}},
        {"risk": pd.Series([4, 3, 2], AGES[::-1])},
        {"risk[65+]": 4, "risk": 2, "risk[20-64]": 3},
    ],
)
def test_a_fixed_group_is_a_list_an_array_or_a_mapping(given):
    assert TOWN.simulate(**given).outcomes["risk_sum"] == 432


def test_a_schedule_is_fixed_by_knots_or_by_periods():
    closed = [
        TOWN.simulate(closure=each).outcomes["closed"] for each in (1, [0, 3, 6], range(7), [0, 0, 0, 0, 0, 1, 0])
    ]
    assert closed == [21, 91, 91, 5]
    assert TOWN.evaluate([{"closure": [0, 3, 6]}, {"closure": 1}])["closed"].tolist() == [91, 21]
    steps = Schedule([10, 20, 40, 50, 60, 70], [0, 1, 2], knots=3, steps=True)
    assert steps.names("tax") == ["tax[10]", "tax[40]", "tax[60]"]
    assert steps.arrays(np.array([[1, 2, 0]])).tolist() == [[1, 1, 2, 2, 0, 0]]
    assert Schedule([0, 1, 2, 5, 9], (0, 1), knots=[1, 5]).arrays(np.array([[4.0, 8]])).tolist() == [[4, 4, 5, 8, 8]]


def test_a_groups_name_stands_for_its_members_in_ranges():
    box = TOWN.check_ranges({"risk[65+]": (5, 6), "risk": (2, 3), "closure": {3: (0, 0.1)}})
    assert {name: each.high for name, each in box.items()} == {
        "risk[0-19]": 3,
        "risk[20-64]": 3,
        "risk[65+]": 6,
        "closure[3]": 0.1,
    }
    assert TOWN.fixed_values({"closure": 0.5}, box) == {
        **dict(zip(GROUPS["doses"].names("doses"), (0.2, 0.3, 0.5), strict=True)),
        **{"closure[0]": 0.5, "closure[6]": 0.5},
    }
    assert list(TOWN.check_ranges(None, ["risk", "doses"])) == ["closure[0]", "closure[3]", "closure[6]"]


def test_a_sweep_may_bring_other_knots_caps_and_orders_of_labels(client):
    vary = {"closure": Schedule(7, (0, 1), knots=2), "doses": Shares(AGES[::-1], at_most=[0.1, 1, 1])}
    effect = explorer.contrast(TOWN, {"closure": [0, 1, 0], "doses": 0})
    rows = explorer.sweep(effect, vary=vary, samples=8, client=client).to_pandas()
    closed = 21 * rows["closure[0]"] + 91 / 6 * (rows["closure[6]"] - rows["closure[0]"])
    assert list(rows["closed_change"]) == pytest.approx(list(closed - 9))
    assert list(rows["dose_sum_change"]) == pytest.approx(rows[GROUPS["doses"].names("doses")].to_numpy() @ DIGITS)
    assert rows["doses[65+]"].max() <= 0.1


def test_a_contrast_takes_a_whole_path_on_either_side():
    spike = [0, 0, 0, 0, 0, 1, 0]
    assert explorer.contrast(TOWN, {"closure": 1}).simulate(closure=spike).outcomes["closed_change"] == -16
    assert explorer.contrast(TOWN, {"closure": spike}).simulate(closure=1).outcomes["closed_change"] == 16
    with pytest.raises(ParameterError, match="only some knots"):
        explorer.contrast(TOWN, {"closure[3]": 1}).simulate(closure=spike)


def test_an_argument_without_a_declaration_takes_a_group_and_keeps_its_own_default():
    @explorer.model(parameters={"scale": (0, 1), "risk": Vector(AGES, explorer.IntegerRange(1, 3))})
    def loose(scale=1.0, risk=None, weights=None):
        return {"y": -1 if weights is None else weights @ DIGITS, "whole": risk is None or risk.dtype.kind == "i"}

    grouped = loose.declaring({"weights": Shares(AGES)})
    assert grouped.simulate(weights=[0, 0.5, 0.5], risk=2).outcomes == {"y": 55, "whole": 1}
    assert grouped.simulate().outcomes == loose.simulate(risk=None).outcomes == {"y": -1, "whole": 1}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: TOWN.simulate(doses=[20, 30, 50]), "sum to 1"),
        (lambda: TOWN.simulate(doses=[-0.5, 0.5, 1]), "sum to 1"),
        (lambda: TOWN.evaluate({"doses[0-19]": [0.1, 0.2]}), "have a total"),
        (lambda: TOWN.evaluate([{"doses": [1, 0, 0]}, {"doses": [1, 1, 0]}]), "row 2"),
        (lambda: TOWN.simulate(risk=[1, 2]), "takes 3 values"),
        (lambda: TOWN.simulate(risk={"65": 2}), 'Closest match: "65\\+"'),
        (lambda: TOWN.simulate(risc=2), 'Closest match: "risk"'),
        (lambda: TOWN.simulate(risk=[1, 2, np.nan]), "finite"),
        (lambda: TOWN.simulate(closure=[0, 0, 0, 0, 0, np.nan, 0]), "finite"),
        (lambda: TOWN.simulate(closure=[1, 2]), "7 periods or for each of its 3 knots"),
        (lambda: TOWN.simulate(closure={0: 1, 6: 1}), "Fix the other members"),
        (lambda: TOWN.fixed_values({"risk": 1}, GROUPS["risk"].names("risk")), "both varied and fixed"),
        (lambda: TOWN.check_ranges({"doses": (0, 1)}), "no ranges of their own"),
        (lambda: TOWN.check_ranges({"doses[65+]": (0, 1)}), "no ranges of their own"),
        (lambda: explorer.contrast(TOWN, {"doses[65+]": 0}), "have a total"),
        (lambda: explorer.sweep(TOWN, correlation={("doses[65+]", "risk[65+]"): 0.5}), "is a share"),
        (lambda: TOWN.declaring({"closure": Schedule(8, (0, 1))}), "Only its ranges"),
        (lambda: TOWN.declaring({"doses": Shares(AGES[:2])}), "all its labels"),
        (lambda: explorer.sweep("travel", vary={"r0": Vector(AGES, (1, 2))}), "takes no Vector"),
        (lambda: Vector("abc", (0, 1)), "as a list"),
        (lambda: Vector(["a", "a"], (0, 1)), "2 times"),
        (lambda: Vector(AGES, {"0-19": (0, 1), "65+": (0, 1)}), 'no range for "20-64"'),
        (lambda: Vector(range(1001), (0, 1)), "1 to 1,000 members"),
        (lambda: Shares(AGES, at_most=0.3), "leaves no choice"),
        (lambda: Schedule(5, (0, 1), knots=[0, 7]), "none of the periods"),
        (lambda: Schedule([3, 2], (0, 1)), "rising"),
        (lambda: Schedule(5, [0, 1]), "steps=True"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ParameterError, match=message):
        mistake()


@pytest.mark.parametrize(
    ("group", "flag", "toml"),
    [
        (GROUPS["risk"], "vector:0-19,20-64,65+:0.5:1.5", f"{{ vector = {AGES}, range = [0.5, 1.5] }}"),
        (Vector([1, 2], stats.gamma(2)), "vector:1,2:gamma:a=2", "{ vector = [1, 2], range = { gamma = { a = 2 } } }"),
        (Vector(["a"], {"a": (0, 2)}), "vector:a:0:2", "{ vector = ['a'], ranges = { a = [0, 2] } }"),
        (
            Shares(["a", "b"], 3, [2, 3]),
            "shares:a,b:total=3:at_most=2,3",
            "{ shares = ['a', 'b'], total = 3, at_most = { a = 2 } }",
        ),
        (GROUPS["closure"], "schedule:7:0:0.8:knots=3", "{ schedule = 7, range = [0, 0.8], knots = [0, 3, 6] }"),
        (
            Schedule([2, 4], [0, 1], steps=True),
            "schedule:2,4:0,1:steps=true",
            "{ schedule = [2, 4], range = { choices = [0, 1] }, steps = true }",
        ),
    ],
)
def test_python_flags_study_files_and_records_spell_the_same_group(group, flag, toml):
    assert input_from_flag(flag) == input_from_toml(tomllib.loads(f"x = {toml}")["x"]) == group != GROUPS["doses"]
    assert groups_from_json(groups_to_json({"x": group})) == {"x": group}


def test_a_program_gets_a_column_for_each_label_and_period_and_a_list_at_a_mark():
    code = (
        "import csv, sys; (row,) = csv.DictReader(open(sys.argv[1])); print('listed,old,week,count');"
        "print(sum(a * b for a, b in zip([{risk}], (1, 10, 100))), {doses[65+]}, row['closure[2]'], len(row), sep=',')"
    )
    mine = explorer.program([sys.executable, "-c", code, "{inputs}"], parameters=GROUPS, outputs="stdout")
    outcomes = mine.simulate(risk=[2, 3, 4], doses=[0.1, 0.2, 0.7], closure=[0, 0.6, 0]).outcomes
    assert outcomes == pytest.approx({"listed": 432, "old": 0.7, "week": 0.4, "count": 13})
    with pytest.raises(explorer.ModelError, match=r'"risk\[0-19\]" never reaches'):
        explorer.program(["echo", "{doses}", "{closure}"], parameters=GROUPS, outputs="stdout")


def test_shipped_models_take_a_schedule_for_a_path_and_a_vector_for_their_regions():
    tariffs = explorer.get_model("tariffs")
    knotted = tariffs.declaring({"tax_services_a": Schedule(21, (0, 1), knots=2)})
    run = knotted.simulate(tax_services_a=[0, 1], horizon_weeks=21)
    assert run.outcomes == pytest.approx(tariffs.simulate(tax_services_a=np.arange(21) / 20, horizon_weeks=21).outcomes)
    assert "labels" in str(knotted.identity()) and "labels" not in str(tariffs.identity())

    gravity = explorer.get_model("gravity")
    name = next(each.follows for each in gravity.parameters.values() if getattr(each, "follows", ""))
    regions = [
        key.removeprefix(f"{name}_") for key, each in gravity.parameters.items() if getattr(each, "follows", "") == name
    ]
    value = 1.1 * gravity.parameters[name].default
    true = gravity.simulate(**{f"{name}_{regions[-1]}": value}).outcomes
    by_member = gravity.declaring({name: Vector(regions[-1:], (value / 2, value))})
    assert by_member.simulate(**{name: [value]}).outcomes == pytest.approx(true, nan_ok=True)
    assert gravity.simulate(**{name: {regions[-1]: value}}).outcomes == pytest.approx(true, nan_ok=True)
    assert gravity.simulate().outcomes != pytest.approx(true, nan_ok=True)
