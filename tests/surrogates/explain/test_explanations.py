import numpy as np
import pandas as pd
import pytest
from SALib.analyze import sobol as salib_analyze
from SALib.sample import sobol as salib_sample
from sklearn import inspection

import explorer
from surrogates.plots.style import offscreen, save_figure
from tests.surrogates import formulas


@pytest.mark.filterwarnings("ignore:.*poor fit")
def test_importance_agrees_with_scikit_learn():
    made = formulas.surrogate(lambda a, b, c: a * b + c**2, lambda a, b, c: a * b + c)
    held, repeats = made.held_out, 200
    theirs = inspection.permutation_importance(
        made.as_estimator(),
        held[made.inputs],
        held["y"],
        scoring="neg_mean_absolute_error",
        n_repeats=repeats,
        random_state=0,
    )
    ours = made.importance(repeats=repeats)
    assert list(ours) == ["outcome", "parameter", "importance", "share", "spread"]
    assert (
        np.abs(ours["importance"] - theirs.importances_mean) < 4 * theirs.importances_std * np.sqrt(2 / repeats)
    ).all()
    np.testing.assert_allclose(ours["spread"], theirs.importances_std, rtol=0.3)
    assert ours["share"].sum() == pytest.approx(1)


@pytest.mark.parametrize("names", [["x2"], ["x3", "x1"]])
def test_partial_dependence_agrees_with_scikit_learn(ishigami, names):
    ours = ishigami.partial_dependence(*names, grid=4)
    nodes = {name: ours[name].unique() for name in names}
    theirs = inspection.partial_dependence(
        ishigami.as_estimator(), ishigami.background[ishigami.inputs], names, custom_values=nodes
    )
    assert list(ours) == [*names, "y"] and list(nodes[names[0]][[0, -1]]) == [-np.pi, np.pi]
    np.testing.assert_allclose(ours["y"], theirs["average"].ravel(), atol=1e-6)


def test_individual_curves_agree_with_scikit_learn(ishigami):
    ours = ishigami.individual_curves("x1", grid=[-1.0, 0.0, 2.0], curves=5)
    theirs = inspection.partial_dependence(
        ishigami.as_estimator(),
        ishigami.background[ishigami.inputs][:5],
        ["x1"],
        custom_values={"x1": [-1.0, 0.0, 2.0]},
        kind="individual",
    )
    np.testing.assert_allclose(ours["y"], theirs["individual"].ravel(), atol=1e-4)


def test_effects_match_the_closed_form(ishigami):
    curve = ishigami.partial_dependence("x2", level=0.9)
    np.testing.assert_allclose(curve["y"], 7 * np.sin(curve["x2"]) ** 2, atol=0.1)
    assert ((curve["y_lower"] < curve["y"]) & (curve["y"] < curve["y_upper"])).all()
    local = ishigami.local_effects("x2")
    np.testing.assert_allclose(local["y"], 7 * np.sin(local["x2"]) ** 2 - 3.5, atol=0.1)
    slopes = ishigami.gradients(x1=1, x2=0.5, x3=2)["gradient"]
    np.testing.assert_allclose(slopes, [2.6 * np.cos(1), 7 * np.sin(1), 3.2 * np.sin(1)], rtol=0.1)


def test_sobol_indices_match_the_analytic_values_and_salib(ishigami):
    ours = ishigami.sobol_indices()
    np.testing.assert_allclose(ours["first_order"], [0.3139, 0.4424, 0], atol=0.02)
    np.testing.assert_allclose(ours["total"], [0.5576, 0.4424, 0.2437], atol=0.02)
    assert list(ours["note"] != "") == [False, False, True]
    problem = {"num_vars": 3, "names": ishigami.inputs, "bounds": [[-np.pi, np.pi]] * 3}
    outputs = ishigami.predict(salib_sample.sample(problem, 8192, calc_second_order=False, seed=1))["y"].to_numpy()
    theirs = salib_analyze.analyze(problem, outputs, calc_second_order=False, seed=1)
    np.testing.assert_allclose(ours[["first_order", "total"]].T, [theirs["S1"], theirs["ST"]], atol=0.01)
    np.testing.assert_allclose(ours["total_upper"] - ours["total"], theirs["ST_conf"], rtol=0.35)


def test_correlated_inputs_are_warned_of_unless_grouped(recwarn):
    a, noise, c = np.random.default_rng(0).uniform(-1, 1, (3, 400))
    frame = pd.DataFrame({"a": a, "b": a**2 + noise / 20, "c": c, "y": a + c, "random": noise})
    surrogate = explorer.train(frame, ["y"], inputs=["a", "b", "c"], architecture={"steps": 50, "members": 2})
    grouped = surrogate.importance(groups={"pair": ["a", "b"]})
    surrogate.partial_dependence("c")
    surrogate.local_effects("a")
    assert not recwarn and list(grouped["parameter"]) == ["pair", "c"]
    np.testing.assert_allclose(grouped["share"], 0.5, atol=0.06)
    for explain in (surrogate.importance, surrogate.sobol_indices, lambda: surrogate.partial_dependence("a")):
        with pytest.warns(explorer.ExplorerWarning, match="correlated in the table: a and b"):
            explain()

    hopeless = explorer.train(frame, ["random"], inputs=["c"], architecture={"steps": 50, "members": 2})
    with pytest.warns(explorer.ExplorerWarning, match="random: poor fit"):
        assert hopeless.partial_dependence("c").attrs["scores"]["random"]["r2"] < 0.8


def test_grids_follow_the_declared_scale(client):
    model = explorer.model(parameters={"tiny": explorer.LogRange(1e-12, 1e-8), "n": explorer.IntegerRange(1, 4)})(
        lambda tiny, n: {"cost in $ of $x^": n + np.log10(tiny)}
    )
    surrogate = explorer.train(
        explorer.sweep(model, samples=128, client=client), architecture={"steps": 20, "members": 2}
    )
    np.testing.assert_allclose(surrogate.partial_dependence("tiny", grid=5)["tiny"], [1e-12, 1e-11, 1e-10, 1e-9, 1e-8])
    assert list(surrogate.partial_dependence("n")["n"]) == [1, 2, 3, 4]
    curve = surrogate.learning_curve()
    assert list(curve["rows"]) == [16, 32, 64, 102] and curve.iloc[0, 1] > curve.iloc[-1, 1]
    with offscreen():
        (axis,) = surrogate.plot.partial_dependence("tiny")
        axis.figure.draw_without_rendering()
        assert axis.get_xscale() == "log" and len(surrogate.plot.learning_curve()[0].lines[0].get_xdata()) == 4


@pytest.mark.parametrize(
    ("figure", "arguments"),
    [
        ("importance", []),
        ("sobol_indices", []),
        ("interactions", []),
        ("partial_dependence", ["x1"]),
        ("partial_dependence", ["x1", "x3"]),
        ("individual_curves", ["x3"]),
        ("local_effects", ["x2"]),
        ("gradients", []),
        ("parity", []),
    ],
)
def test_each_figure_shows_the_score_and_saves_as_pdf(ishigami, figure, arguments, tmp_path):
    with offscreen():
        axes = getattr(ishigami.plot, figure)(*arguments, **({"grid": 4} if figure == "partial_dependence" else {}))
    assert "held-out R²" in axes[0].get_title() and axes[0].has_data() and axes[0].get_xlabel()
    save_figure(lambda: axes, tmp_path / "figure.pdf")
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")
