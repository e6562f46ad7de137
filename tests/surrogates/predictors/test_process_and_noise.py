"""Small tables, and outcomes whose runs differ at the same point."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

import explorer

pytestmark = pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
QUICK = {"steps": 200, "members": 2}


def uniform(rows, names, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).random((rows, len(names))), columns=list(names))


def test_a_small_table_is_fitted_whole_and_beats_a_plain_process_despite_inert_inputs():
    def truth(rows):
        return np.sin(4 * rows["a"]) + rows["b"] ** 2

    rows, fresh = uniform(64, "abcdefgh"), uniform(1000, "abcdefgh", 1)
    surrogate = explorer.train(rows.assign(y=truth(rows)), inputs=list(rows), architecture=QUICK)
    assert surrogate.training["rows_fitted"] == len(surrogate.held_out) == 64
    plain = GaussianProcessRegressor(RBF(2.0, "fixed"), normalize_y=True).fit(rows, truth(rows))
    ours, theirs = (
        (each - truth(fresh)).abs().mean() for each in (surrogate.predict(fresh)["y"], plain.predict(fresh))
    )
    assert ours < theirs / 10


def test_cross_validated_scores_find_nothing_in_pure_noise():
    rows = uniform(80, "abcy")
    assert explorer.train(rows, "y", inputs=list("abc"), architecture=QUICK).scores.loc["y", "r2"] < 0.1


def test_noise_is_measured_and_averaged_away_and_intervals_hold_a_single_run():
    def runs(size, seed):
        rows = uniform(size, "abc", seed)
        return rows.assign(y=3 * rows["a"] + rows["b"] + np.random.default_rng([seed, 1]).normal(0, 0.2, size))

    surrogate = explorer.train(runs(300, 0), "y", inputs=list("abc"), architecture=QUICK)
    fresh, scores = runs(4000, 1), surrogate.scores.loc["y"]
    assert scores["learned"] == "mean" and scores["noise"] == pytest.approx(0.2, rel=0.15)
    assert scores["best_r2"] == pytest.approx(10 / 12 / (10 / 12 + 0.04), abs=0.015)
    assert (surrogate.predict(fresh)["y"] - 3 * fresh["a"] - fresh["b"]).std() < 0.05
    lower, upper = surrogate.predict_interval(fresh)
    assert fresh["y"].between(lower["y"], upper["y"]).mean() == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize(("target", "expected"), [(None, np.exp(0.5)), ("median", 1)])
def test_a_skewed_noisy_outcome_gets_its_mean_unless_the_median_is_asked_for(target, expected):
    rows = uniform(40, "a").loc[np.repeat(np.arange(40), 50)]
    rows["y"] = (1 + rows["a"]) * stats.lognorm(1).rvs(2000, random_state=0)
    surrogate = explorer.train(rows, inputs=["a"], target=target, architecture=QUICK)
    points = np.linspace(0.1, 0.9, 50)
    assert (surrogate.predict(a=points)["y"] / (1 + points)).mean() == pytest.approx(expected, rel=0.1)


def test_a_chance_is_not_memorised():
    rows = uniform(400, "abc")
    surrogate = explorer.train(rows.assign(yes=rows["c"] < 0.8), "yes", inputs=["a", "b"], architecture=QUICK)
    assert (surrogate.predict(uniform(500, "ab", 1))["yes"] - 0.8).abs().quantile(0.9) < 0.1


def test_a_gpu_that_torch_finds_and_cannot_use_gives_a_warning(monkeypatch):
    if torch.cuda.is_available():
        pytest.skip("this machine's GPU works")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    rows = uniform(40, "a")
    with pytest.warns(explorer.ExplorerWarning, match="CPU"):
        surrogate = explorer.train(rows.assign(y=rows["a"] ** 2), inputs=["a"], architecture={"steps": 20})
    assert surrogate.scores.loc["y", "r2"] > 0.99


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_magnitudes_are_learned(scale):
    rows = uniform(40, "a")
    surrogate = explorer.train(rows.assign(y=rows["a"] * scale), inputs=["a"], architecture={"steps": 20})
    assert surrogate.predict(a=0.5)["y"][0] / scale == pytest.approx(0.5, abs=0.01)
