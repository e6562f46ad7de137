"""Surrogates of curves."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer

DAYS = np.arange(60)


def waves(points):
    return points[["height"]].to_numpy() * np.exp(-(((DAYS - points[["peak"]].to_numpy()) / 6) ** 2))


def points(size, seed):
    unit = stats.qmc.Sobol(2, rng=seed).random(size)
    return pd.DataFrame({"height": 1 + unit[:, 0], "peak": 20 + 20 * unit[:, 1]})


@pytest.fixture(scope="module")
def surrogate():
    """It learns from a long table, with one row per run and day."""
    runs = points(128, 0)
    long = runs.loc[runs.index.repeat(len(DAYS))].reset_index(names="run")
    long = long.assign(day=np.tile(DAYS, len(runs)), cases=waves(runs).ravel())
    return explorer.train(long, inputs=["height", "peak"], paths="cases", architecture={"steps": 150, "members": 2})


def test_fresh_curves_are_predicted_and_stay_inside_their_bands(surrogate):
    fresh = points(1024, 1).clip({"height": 1.01, "peak": 20.2}, {"height": 1.99, "peak": 39.8}, axis=1)
    true, predicted = waves(fresh), surrogate.predict_path("cases", fresh)
    assert list(predicted.columns) == list(DAYS)
    assert np.median(np.abs(predicted - true).max(axis=1) / true.max(axis=1)) < 0.01
    lower, upper = surrogate.predict_path_interval("cases", fresh, level=0.8)
    assert (lower >= 0).all(axis=None)
    # Folds have fewer curves than the final fit, so a small table's bands are wider than they need to be.
    assert ((lower <= true) & (true <= upper)).all(axis=1).mean() >= 0.8
    assert np.median((upper - lower).max(axis=1) / true.max(axis=1)) < 0.05


def test_sobol_indices_over_time_are_those_of_the_true_curves(surrogate):
    first, second = points(4096, 2), points(4096, 3).sample(frac=1, random_state=0, ignore_index=True)
    moved = waves(first.assign(height=second["height"])) - waves(first)
    total = (moved**2).mean(axis=0) / 2 / waves(first).var(axis=0)
    found = surrogate.sobol_indices(path="cases", samples=2048).query("parameter == 'height'")
    np.testing.assert_allclose(found["total"].to_numpy()[20:41], total[20:41], atol=0.03)


def test_a_saved_path_predicts_the_same(surrogate, tmp_path):
    surrogate.save(tmp_path)
    point = {"height": 1.5, "peak": 33}
    loaded = explorer.load_surrogate(tmp_path)
    assert loaded.predict_path_interval("cases", point)[1].equals(surrogate.predict_path_interval("cases", point)[1])
