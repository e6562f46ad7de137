"""Shapes on which a surrogate has to come close to the truth, with its default settings."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer


def points(names, size, seed):
    return pd.DataFrame(stats.qmc.Sobol(len(names), rng=seed).random(256)[:size], columns=list(names))


def test_waves_that_come_ever_faster_are_learned_and_not_taken_for_noise():
    def chirp(rows):
        return np.exp(np.sin((0.9 * (rows["a"] + 0.48)) ** 10)) + rows["b"] * rows["c"] + rows["d"]

    fresh = points("abcdef", 256, 0)
    surrogate = explorer.train(points("abcdef", 200, 2).assign(y=chirp), "y", inputs=list("abcdef"))
    assert surrogate.training["noise"] == {}
    # A process with Kumaraswamy's warps has errors of 0.02 to 0.06 on such designs.
    assert (surrogate.predict(fresh.clip(0.01, 0.99))["y"] - chirp(fresh.clip(0.01, 0.99))).abs().mean() < 0.06 * chirp(
        fresh
    ).std()


def test_a_narrow_valley_keeps_its_depth_under_slight_noise():
    def valley(rows):
        return 20 ** rows["a"] * (1 - 0.3 * np.exp(-(((rows["b"] - rows["c"] ** 2) / 0.08) ** 2)))

    rows = pd.concat([points("abc", 256, 0)] * 2, ignore_index=True)
    rows["y"] = valley(rows) * np.random.default_rng(0).normal(1, 0.01, len(rows))
    surrogate = explorer.train(rows, "y", inputs=list("abc"))
    asked = pd.DataFrame({"a": 0.7, "b": [0.36, 0.7], "c": 0.6})
    assert np.diff(surrogate.predict(asked)["y"]) == pytest.approx(np.diff(valley(asked)), rel=0.2)
