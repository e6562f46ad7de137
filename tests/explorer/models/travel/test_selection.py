"""Several equilibria, the remarks about them, the paths that explain travel, and the correction of fixed travel."""

import json

import numpy as np
import pytest

import explorer
from tests.conftest import printed, sobol
from tests.explorer.models.travel import reference

travel = explorer.get_model("travel")
TWO_EQUILIBRIA = dict(
    r0=14.5, duration=8.4, fatality=0.29, sick_productivity=0.45, home_share=0.016, seed_home=8e-6, seed_foreign=3e-6
)


@pytest.mark.parametrize(
    ("economy", "rule", "peak"),
    [
        (TWO_EQUILIBRIA, "gradual", "0.572"),
        (TWO_EQUILIBRIA, "abrupt", "0.0073"),
        ({"seed_foreign": 1e-3}, "abrupt", "0.0356"),
        ({"seed_foreign": 1e-3}, "persistent", "0.0262"),
    ],
)
def test_each_rule_gives_its_own_verified_equilibrium_and_names_the_others(economy, rule, peak):
    run = travel.simulate(**economy, selection=rule)
    assert run.outcomes["peak_infectious_home"] == printed(peak)
    assert max(reference.verify(run.paths, **economy)[:2]) < 1e-5
    assert "another equilibrium exists" in run.message and f'"{rule}"' not in run.message


@pytest.mark.parametrize("rule", ["abrupt", "persistent"])
@pytest.mark.slow
def test_a_rule_matches_the_plain_solver(rule):
    economies = sobol(travel, 256, selection=rule)
    matches = [
        all(row[name] == pytest.approx(plain[name], rel=0.005) for name in ("peak_infectious_home", "welfare_loss"))
        for row, plain in zip(
            travel.evaluate(economies).to_dict("records"), (reference.solve(**each) for each in economies), strict=True
        )
        if plain["converged"] and row["status"] == "ok"
    ]
    assert len(matches) > 192 and np.mean(matches) >= 0.95


def test_only_a_peak_on_the_last_day_gets_that_remark():
    assert travel.simulate().message == ""
    for name in ("travel", "travel-comparison"):
        run = explorer.get_model(name).simulate(preset="Ebola")
        assert run.outcomes["peak_day_home"] == 730 and "peak on the last day" in run.message


@pytest.mark.parametrize("economy", [{"home_share": 1e-5}, {"private_home": True, "distancing_home": 0.2}])
def test_the_risks_are_those_of_the_plain_solver(economy):
    paths = travel.simulate(**economy).paths
    risks = paths[["risk_work_home", "risk_travel_home", "risk_isolation_home"]].to_numpy()
    for day in (0, 40, 300):
        np.testing.assert_allclose(risks[day], reference.risks_on(paths, day, reference.calibrate(**economy)), 1e-9)
    escape = 1 - reference.calibrate(**economy).tau * paths["exposure_foreign"]
    np.testing.assert_allclose(1 - escape ** paths["contacts_travel_home"], paths["risk_travel_home"], atol=1e-12)


def test_travel_is_an_asset_as_the_paper_describes():
    assert travel.simulate().paths["marginal_travel_risk_home"].max() < 0
    small = travel.simulate(home_share=1e-5).paths
    assert small["travel_isolate_condition_home"].max() < 1 < small["relative_travel_home"].max()
    assert small["marginal_travel_risk_foreign"].max() > 0


@pytest.mark.parametrize(
    ("model", "behaviours", "stops"),
    [
        ("travel", ["passive", "endogenous"], False),
        ("travel", ["passive", "exogenous"], True),
        ("travel-comparison", None, True),
    ],
)
def test_the_correction_stops_only_the_tables_whose_rows_it_changes(model, behaviours, stops, tmp_path, client):
    vary = {"r0": (2, 3)} | ({"behaviour": behaviours} if behaviours else {})
    arguments = {"vary": vary, "out": tmp_path, "client": client}
    explorer.sweep(model, samples=2, **arguments)
    explorer.sweep(model, samples=4, **arguments)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest.pop("corrections", None)
    del manifest["fixed"]["selection"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    if stops:
        with pytest.raises(explorer.ExplorerError, match="fixed travel"):
            explorer.sweep(model, samples=8, **arguments)
    else:
        assert len(explorer.sweep(model, samples=8, **arguments).to_pandas()) == 8
