"""The effect of a policy as a model."""

import numpy as np
import pandas as pd
import pytest

import explorer


def test_a_change_is_the_difference_of_two_runs_in_outcomes_and_paths(client):
    travel = explorer.get_model("travel")
    effect = explorer.contrast(travel, {"inbound_cut_home": 0})
    economy = {"r0": 3.0, "home_share": 0.01}
    cut, free = travel.simulate(**economy, inbound_cut_home=0.8), travel.simulate(**economy)
    table = explorer.sweep(
        effect, grid={"inbound_cut_home": [0, 0.8]}, fixed=economy, paths=["infectious_home_change"], client=client
    )
    rows = table.to_pandas()
    assert rows["deaths_home_change"].tolist() == [0, cut.outcomes["deaths_home"] - free.outcomes["deaths_home"]]
    change = cut.paths["infectious_home"] - free.paths["infectious_home"]
    np.testing.assert_allclose(table.to_paths("infectious_home_change").iloc[1], change)
    np.testing.assert_allclose(effect.simulate(**economy, inbound_cut_home=0.8).paths["infectious_home_change"], change)


def test_a_value_for_one_country_gives_way_to_the_baseline():
    outcomes = explorer.contrast("gravity", {"trade_friction": 1}).simulate(trade_friction_12=1.2).outcomes
    free = explorer.get_model("gravity").simulate().outcomes["r0"]
    assert outcomes["r0_change"] == outcomes["r0"] - free != 0


def seeded(a, tax=0.0, seed=0):
    noise = np.random.default_rng(seed).normal(0, 100, 3)
    return {"y": noise[0] + a * tax, "curve": noise + tax}


def unseeded(a, tax=0.0):
    noise = np.random.normal(0, 100, 3)
    return {"y": noise[0] + a * tax, "curve": noise + tax}


@pytest.mark.parametrize("function", [seeded, unseeded])
def test_both_runs_of_a_random_model_draw_alike(function, client):
    effect = explorer.contrast(explorer.model(parameters={"a": (0, 1)})(function), {"tax": 0})
    table = explorer.sweep(effect, fixed={"tax": 2}, samples=4, replicates=2, client=client)
    for rows in (table.to_pandas(), effect.evaluate({"a": np.linspace(0, 1, 8), "tax": [2] * 8})):
        assert rows["y"].std() > 1
        np.testing.assert_allclose(rows["y_change"], 2 * rows["a"])
    np.testing.assert_allclose(table.to_paths("curve_change"), 2)
    assert effect.simulate(a=1, tax=2).outcomes["y_change"] == pytest.approx(2)


def test_a_row_fails_with_its_baseline_and_another_baseline_is_not_mixed_in(client, tmp_path):
    model = explorer.model(parameters={"a": (0, 1)}, outcomes=["y"])(lambda a, tax=1.0: a / tax)
    failed = explorer.contrast(model, {"tax": 0}).evaluate(pd.DataFrame({"a": [1.0]}))
    assert failed["message"][0].startswith("at the baseline: ZeroDivisionError") and failed["y"].isna().all()
    with pytest.warns(explorer.ExplorerWarning, match="every change is zero"):
        explorer.sweep(explorer.contrast(model, {"tax": 1.0}), samples=2, out=tmp_path, client=client)
    with pytest.raises(explorer.StorageError, match="baseline"):
        explorer.sweep(explorer.contrast(model, {"tax": 2.0}), samples=2, out=tmp_path, client=client)
    with pytest.raises(explorer.ParameterError, match='Closest match: "tax"'):
        explorer.contrast(model, {"taxx": 0})


def outbreak(r0=2.0, masks=0.0, vaccines=0.0):
    spread = r0 * (1 - masks) * (1 - vaccines) + np.random.normal()
    return {"spread": spread, "cases": spread * np.arange(3)}


@pytest.mark.parametrize("outcomes", [(), ["spread", "cases"]])
def test_a_contrast_of_a_contrast_is_the_interaction(outcomes, client):
    masks = explorer.contrast(explorer.model(parameters={"r0": (1, 3)}, outcomes=outcomes)(outbreak), {"masks": 0})
    both, policies = explorer.contrast(masks, {"vaccines": 0}), {"masks": 0.6, "vaccines": 0.5}
    run = both.simulate(**policies)
    assert list(run.outcomes) == ["spread", "spread_change", "spread_change_change"]
    assert list(run.outcomes.values())[1:] == pytest.approx([-0.6, 0.6])
    np.testing.assert_allclose(run.paths[["cases_change", "cases_change_change"]], np.outer(range(3), [-0.6, 0.6]))
    table = explorer.sweep(both, fixed=policies, samples=2, paths=["cases_change_change"], client=client)
    rows = table.to_pandas()
    np.testing.assert_allclose(rows["spread_change_change"], 0.3 * rows["r0"])
    np.testing.assert_allclose(table.to_paths("cases_change_change"), np.outer(0.3 * rows["r0"], range(3)))
    third = explorer.contrast(both, {"r0": 1}).simulate(r0=3, **policies)
    assert third.outcomes["spread_change_change_change"] == pytest.approx(0.6)


def test_both_baselines_of_an_interaction_count():
    def nested(masks):
        return explorer.contrast(explorer.contrast("travel", {"r0": masks}), {"inbound_cut_home": 0})

    assert nested(2).fingerprint() != nested(3).fingerprint()
    with pytest.raises(explorer.ParameterError, match='already a contrast in "r0"'):
        explorer.contrast(nested(2), {"r0": 3})
    with pytest.raises(explorer.ModelError, match='"y_change" of its own'):
        explorer.contrast(
            explorer.model(parameters={"a": (0, 1)}, outcomes=["y", "y_change"])(lambda a: (a, a)), {"a": 0}
        )
