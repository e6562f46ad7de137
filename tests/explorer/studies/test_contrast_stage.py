"""A study's contrast, without the rest of the study."""

import numpy as np
import pytest
from scipy import stats

import explorer
from explorer.report.wording import Wording
from explorer.studies.contrast_stage import ContrastPlan, ContrastSection, across_range
from explorer.studies.declarations import Declarations
from explorer.studies.runner import StudyRun
from sweeps.execution.placement import Placement
from sweeps.inputs.grammar import from_python
from sweeps.table.sweep import make_design


def exact(risk, cut=0.0, masks=0.0):
    return {"y": risk * (1 - cut) * (1 - masks)}


def unseeded(risk, cut=0.0):
    return {"y": risk * (1 - cut) * np.random.random()}


def model_of(function):
    return explorer.model(parameters={"risk": (0, 1)}, outcomes=["y"])(function)


def plan_for(model, outcome):
    section = ContrastSection(policy={"cut": 0.5}, outcomes=[outcome], samples=4)
    design = make_design(model, vary=None, fixed=None, grid=None, points=None, samples=32, seed=0)
    return ContrastPlan(section, model, design, Declarations({}, {}, 0, None))


@pytest.mark.parametrize("function", [exact, unseeded])
def test_a_function_that_draws_without_a_seed_is_found_out_once(function, client, tmp_path):
    def run(earlier):
        plan = plan_for(model_of(function), "y")
        return plan.run(tmp_path, Placement(client=client), None, None, Wording({}), False, earlier)

    stored = run(None)
    assert stored["draws_unseeded"] == (function is unseeded) and stored["title"] == "Raising cut from 0 to 0.5"
    assert run(stored | {"draws_unseeded": True})["draws_unseeded"]


def test_of_a_contrast_only_the_change_can_be_contrasted():
    masks = explorer.contrast(model_of(exact), {"masks": 1})
    assert plan_for(masks, "y_change").section.outcomes == ["y_change"]
    with pytest.raises(explorer.ParameterError, match="y_change"):
        plan_for(masks, "y")


@pytest.mark.parametrize(
    ("written", "ends"), [((1, 3), [1, 3]), ([5, 2, 4], [2, 5]), (stats.norm(), stats.norm.ppf([0.05, 0.95]))]
)
def test_a_parameter_is_compared_across_its_range(written, ends):
    section = across_range({"x": from_python("x", written)})
    assert [section.baseline["x"], section.policy["x"]] == pytest.approx(ends)


def test_what_a_study_is_about_gets_a_contrast(tmp_path):
    (tmp_path / "s.toml").write_text('model = "travel"\nabout = "r0"\nvary = { r0 = [2, 3], duration = [5, 9] }')
    (plan,) = StudyRun(str(tmp_path / "s.toml"), None)._contrasts.values()
    assert (plan.section.baseline, plan.section.policy) == ({"r0": 2}, {"r0": 3})
