"""The models whose work lies beside this file. It was stored under the second rules, so this code must not change."""

import numpy as np

import explorer

CONTACTS = np.ones((2, 2))
AT_SCHOOL = CONTACTS[0]


class Prices:
    harm = 2.0


def loss(x, cost=1.0):
    return cost * x**2 + Prices.harm * (1 - x) ** 2


@explorer.model(parameters={"x": (0, 1)})
def economy(x):
    return {"loss": loss(x, cost=CONTACTS.sum() - AT_SCHOOL.sum()), "twice": 2 * x}


def likelihood(observed, predicted):
    return -0.5 * np.square(observed - predicted) / 0.1**2


def program(script):
    return explorer.program(["sh", script, "{inputs}", "{outputs}"], parameters={"x": (0, 1), "scale": 2})
