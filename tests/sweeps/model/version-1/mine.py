"""The model whose table and search lie beside this file. Release 0.1.0 stored them, so this code must not change."""

import numpy as np
from scipy import stats

import explorer

DELAY = stats.gamma(2, scale=3)
WEIGHTS = {"young": np.array([1.0, 2.0])}


def cost(x, days):
    return (x - 0.3) ** 2 * WEIGHTS["young"][1] + days / DELAY.mean()


@explorer.model(parameters={"x": (0, 1)})
def outbreak(x, seed, days=10, agents=50.0, scenario="base", cap=None):
    noise = np.random.default_rng(seed).normal()
    kinds = 10 * isinstance(days, int) + isinstance(agents, int)
    return {"cost": cost(x, days) + 0.01 * noise, "kinds": kinds}
