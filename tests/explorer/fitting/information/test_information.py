"""`value_of_information` as a user calls it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer

STORED = Path(__file__).parents[3] / "stored" / "information-1"
DOUBT = {"effect": stats.norm(0.5, 1), "base": stats.norm(8, 1)}
WORTH = stats.norm.pdf(0.5) - 0.5 * stats.norm.sf(0.5)
ARMS = {"arm": ["old", "new"]}


@explorer.model(parameters=ARMS | DOUBT)
def trial(arm, effect, base, seed):
    return {"benefit": np.random.default_rng(seed).normal(base + (arm == "new") * effect, 100)}


trial.trusted = True  # It needs no process of its own.


def ask(model=trial, **arguments):
    return explorer.value_of_information(model, ARMS, **{"maximize": "benefit", "uncertain": DOUBT} | arguments)


def test_noise_that_two_policies_share_changes_nothing(capsys):
    worth = ask(solves=128)
    assert list(worth) == ["parameter", "value", "value_lower", "value_upper"]
    assert list(worth["parameter"]) == ["effect", "base", "all"]
    np.testing.assert_allclose(worth["value"], [WORTH, 0, WORTH], atol=0.002)
    assert worth.attrs["policy"] == {"arm": "new"} and worth.attrs["confirmed"] and worth.attrs["solved"] == 128
    assert "the best policy is arm = new" in capsys.readouterr().err


def test_a_global_generator_is_paired_too_and_stored(client, tmp_path):
    doubt = {"effect": (-0.5, 1.5)}

    @explorer.model(parameters=ARMS | doubt)
    def unseeded(arm, effect):
        return {"benefit": np.random.normal((arm == "new") * effect, 100)}

    worth = ask(unseeded, uncertain=doubt, solves=96, client=client, out=tmp_path)
    np.testing.assert_allclose(worth["value"], 1 / 16, atol=0.002)


def parts(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("rounds/*/parts/*")}


def test_a_folder_resumes_and_a_larger_budget_adds_to_it(client, tmp_path):
    stored = {"client": client, "out": tmp_path}
    with pytest.raises(explorer.ParameterError, match="benefit"):
        ask(solves=128, maximize="benfit", **stored)
    first = ask(solves=128, **stored)
    pd.testing.assert_frame_equal(first, ask(solves=128))
    shutil.rmtree(max(tmp_path.glob("rounds/0003-*")))
    kept = parts(tmp_path)
    pd.testing.assert_frame_equal(ask(solves=128, **stored), first)
    assert kept.items() < parts(tmp_path).items()

    kept = parts(tmp_path)
    larger = ask(solves=512, **stored)
    assert kept.items() < parts(tmp_path).items()
    assert sum(len(explorer.open_table(each)) for each in tmp_path.glob("rounds/*")) == larger.attrs["solved"] == 512
    assert larger["value_upper"][1] < first["value_upper"][1] / 3  # This bounds the value of learning `base`.
    with pytest.raises(explorer.StorageError, match="seed was 0 and is now 1"):
        ask(seed=1, **stored)


def test_the_stored_example_goes_on_without_solving(client, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "worth")
    kept, result = parts(folder), json.loads((folder / "information.json").read_text())["result"]
    worth = explorer.value_of_information(
        "travel",
        {"inbound_cut_home": [0, 0.9]},
        minimize="welfare_loss_home",
        uncertain={"r0": (1.2, 6)},
        fixed={"horizon": 120},
        solves=96,
        out=folder,
        client=client,
    )
    assert parts(folder) == kept and worth.attrs["policy"] == result["policy"]
    pd.testing.assert_frame_equal(worth, pd.DataFrame(result["values"]), rtol=0.05)


def test_several_levers_of_both_kinds_meet_their_closed_form():
    @explorer.model(parameters={"x": (-1, 1), "y": (-1, 1), "act": [False, True], "a": (-1, 1), "b": (-1, 1)})
    def mixed(x, y, act, a, b):
        return {"loss": (x - a) ** 2 + (y - b / 2) ** 2 + act * (b + 0.5)}

    mixed.trusted = True
    levers = {"x": (-1, 1), "y": (-1, 1), "act": [False, True]}
    doubt = {"a": (-1, 1), "b": (-1, 1)}
    worth = explorer.value_of_information(mixed, levers, minimize="loss", uncertain=doubt, solves=512)
    truth = np.array([1 / 3, 1 / 12 + 1 / 16, 1 / 3 + 1 / 12 + 1 / 16])
    np.testing.assert_allclose(worth["value"], truth, rtol=0.05)
    assert (worth["value_lower"] < truth).all() and (truth < worth["value_upper"]).all()
    assert worth.attrs["policy"] == pytest.approx({"x": 0, "y": 0, "act": False}, abs=0.02)


def test_a_lever_that_does_nothing_gives_no_interval_of_zero_width():
    idle = explorer.model(parameters=ARMS | DOUBT)(lambda arm, effect, base: {"benefit": base})
    idle.trusted = True
    with pytest.warns(explorer.ExplorerWarning, match="no upper bound"):
        worth = ask(idle, solves=128)
    assert (worth["value"] == 0).all() and worth["value_upper"].isna().all()


def test_a_model_that_always_fails_says_why():
    broken = explorer.model(parameters=ARMS | DOUBT)(lambda arm, effect, base: {"benefit": 1 / 0})
    broken.trusted = True
    with pytest.raises(explorer.ModelError, match="division by zero"):
        ask(broken, solves=128)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"minimize": "benefit"}, "Name one outcome"),
        ({"uncertain": ARMS | DOUBT}, "both a lever and uncertain"),
        ({"groups": {"base": ["effect"]}}, "a name that nothing else has"),
        ({"solves": 127}, "128"),
    ],
)
def test_a_mistake_is_named_before_anything_is_solved(arguments, message):
    with pytest.raises(explorer.ParameterError, match=message):
        ask(**arguments)


def test_too_many_inputs_are_refused():
    names = {f"p{number}": (0, 1) for number in range(30)}
    wide = explorer.model(parameters=ARMS | names)(lambda arm, **values: {"benefit": 0})
    with pytest.raises(explorer.ParameterError, match="up to 30"):
        ask(wide, uncertain=names)
