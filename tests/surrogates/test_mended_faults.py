"""Tables, names and settings that once gave a wrong number or an obscure error."""

import numpy as np
import pandas as pd
import pytest
import torch

import explorer

TINY = {"steps": 10, "members": 2, "depth": 1}
X = np.linspace(0, 10, 41)


def test_the_box_ends_with_the_last_row_that_was_used():
    with pytest.warns(explorer.ExplorerWarning, match="28 rows were left out"):
        frame = pd.DataFrame({"x": X, "y": np.where(X <= 3, np.sin(X), np.nan)})
        surrogate = explorer.train(frame, inputs="x", architecture=TINY)
    assert (surrogate.box["x"].low, surrogate.box["x"].high) == (0, 3)
    with pytest.warns(explorer.ExplorerWarning) as warnings:
        predicted = surrogate.predict(x=[1.1, 9])
    assert "1 of 2 points lie outside the training box of x" in str(warnings[0].message)
    assert predicted["y"][0] == pytest.approx(np.sin(1.1), abs=0.01)


def test_an_input_named_level_is_never_taken_for_the_intervals_level():
    frame = pd.DataFrame({"level": X / 10, "y": 6 * (1 - X / 10)})
    surrogate = explorer.train(frame, inputs="level", architecture=TINY)
    # A default would let the call go on at another point.
    surrogate = surrogate.with_source({"defaults": {"level": 0.1}})
    with pytest.raises(explorer.ExplorerError, match="both an input and an argument"):
        surrogate.predict_interval(level=0.8)
    lower, upper = surrogate.predict_interval({"level": 0.8}, level=0.5)
    assert [lower["y"][0], surrogate.predict(level=0.8)["y"][0], upper["y"][0]] == pytest.approx([1.2] * 3, abs=0.01)


def test_refining_a_grid_solves_only_new_points_and_so_never_fits_a_scored_one(client, tmp_path, brief_tuning):
    @explorer.model(parameters={"a": (0, 3), "b": (0, 3)})
    def rough(a, b):
        return {"y": np.random.default_rng(int(4 * a + b)).normal()}

    table = explorer.sweep(rough, grid={"a": [0, 1, 2, 3], "b": [0, 1, 2, 3]}, out=tmp_path, client=client)
    before = explorer.train(table, architecture=TINY)
    with pytest.warns(explorer.ExplorerWarning, match="Every point .* has been solved"):
        after = explorer.refine(before, table, 32, model=rough, client=client)
    assert len(table.to_pandas(active=True)) == after.training["rows_fitted"] == 16
    assert after.scores.equals(before.scores)


def test_a_status_of_success_keeps_its_row_and_failed_drops_it():
    failed = np.isin(np.arange(41), [7, 30])
    frame = pd.DataFrame({"x": X, "y": np.where(failed, -99, 2 * X), "status": np.where(failed, "failed", "success")})
    with pytest.warns(explorer.ExplorerWarning, match="2 rows were left out: 2 failed"):
        surrogate = explorer.train(frame, inputs="x", architecture=TINY)
    assert surrogate.training["rows_fitted"] == 39
    np.testing.assert_allclose(surrogate.predict(x=X[failed])["y"], 2 * X[failed], atol=0.02)


def test_torchs_default_type_changes_no_prediction(tmp_path, brief_tuning):
    frame = pd.DataFrame({"x": X, "y": X**2})
    expected = explorer.train(frame, inputs="x", architecture=TINY).predict_interval(x=X)
    torch.set_default_dtype(torch.float64)
    try:
        explorer.train(frame, inputs="x", architecture=TINY).save(tmp_path)
        np.testing.assert_allclose(explorer.load_surrogate(tmp_path).predict_interval(x=X), expected, rtol=1e-9)
    finally:
        torch.set_default_dtype(torch.float32)
