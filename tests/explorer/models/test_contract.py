"""Every shipped model goes through the same doors."""

import json
from pathlib import Path

import pandas as pd
import pytest

import explorer
from explorer.models.registry import REGISTRY
from explorer.policy.games.game_plan import GamePlan
from explorer.policy.optimum_plan import OptimumPlan
from surrogates.plots.style import offscreen
from tests.conftest import sobol

WITH_PATHS = [name for name in REGISTRY if "-" not in name]
STORED_WORLD = Path(__file__).parents[2] / "stored" / "version-1" / "world"


@pytest.mark.parametrize("name", REGISTRY)
def test_a_sweep_gives_what_each_row_gives_alone(name, client):
    model = explorer.get_model(name)
    alone = pd.concat([model.evaluate([row]) for row in reversed(sobol(model, 4))], ignore_index=True)[::-1]
    swept = explorer.sweep(name, samples=4, client=client).to_pandas()
    pd.testing.assert_frame_equal(
        swept[list(model.outcomes)], alone[list(model.outcomes)].reset_index(drop=True), check_exact=True
    )


@pytest.mark.parametrize("name", WITH_PATHS)
def test_paths_plots_displays_and_declared_policy(name):
    model = explorer.get_model(name)
    run = model.simulate()
    assert run.paths.columns[0] in ("day", "week") and next(iter(model.outcomes)) in run._repr_html_()
    with offscreen():
        assert all(axis.get_title() and axis.lines for axis in run.plot())
    assert all(model.fixed_values({"preset": preset}, ()) for preset in model.presets)
    plans = [
        *(OptimumPlan(model, each) for each in model.problems),
        *(GamePlan(model, each) for each in model.games),
    ]
    assert plans and all(plan.fixed() for plan in plans)


def test_an_entry_overrides_its_common_value_and_the_user_overrides_a_preset():
    gravity = explorer.get_model("gravity")

    def rates(**values):
        outcomes = gravity.simulate(**values).outcomes
        return [outcomes[f"r0_domestic_{country}"] / 0.46028581 * 0.04 for country in "12"]

    assert rates(infection_rate=0.02, infection_rate_2=0.03) == pytest.approx([0.02, 0.03], rel=1e-5)
    assert rates(preset="unhealthy_partner", infection_rate_1=0.01) == pytest.approx([0.01, 0.07], rel=1e-5)
    assert rates(preset="unhealthy_partner", infection_rate=0.02) == pytest.approx([0.02, 0.02], rel=1e-5)
    assert len(gravity.check_ranges(None)) == 15 and "infection_rate_1" not in gravity.check_ranges(
        None, ["infection_rate"]
    )
    mapped = explorer.policy_map("gravity", trials=1).simulate(infection_rate=0.02).outcomes
    assert mapped["r0_domestic_2"] == pytest.approx(0.46028581 / 2, rel=1e-5)


def test_a_stored_world_opens_from_the_command_line_and_from_a_study(command, tmp_path):
    from explorer.studies.runner import StudyRun

    shown = json.loads(command("simulate", "states", "--world", STORED_WORLD, "--json").stdout)["outcomes"]
    assert shown["region_deaths_pct_south"] == pytest.approx(
        json.loads((STORED_WORLD.parent / "world-deaths.json").read_text()), rel=1e-4
    )
    (tmp_path / "mine").symlink_to(STORED_WORLD)
    (tmp_path / "study.toml").write_text('model = "states"\nworld = "mine"\noutcomes = "region_deaths_pct_isle"')
    assert StudyRun(str(tmp_path / "study.toml"), None).model.geography.regions == ("north", "south", "isle")


@pytest.mark.parametrize(
    ("name", "world", "message"),
    [
        ("travel", 3, "takes no `world`"),
        ("gravity", 1, "from 2 to 100"),
        ("gravity", "somewhere", "a number of countries"),
        ("states", "no-such-folder", "is not a folder"),
        ("ricardian", STORED_WORLD, 'is a world for model "states"'),
    ],
)
def test_a_wrong_world_is_named(name, world, message):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.get_model(name, world=world)
