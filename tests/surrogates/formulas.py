"""Surrogates whose predictors are formulas. They take no training, and their errors are known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import torch
from scipy import stats

import explorer
from explorer.api.surrogate_host import ModelHost
from surrogates.state import Learned, LearnedPath, Rows, State
from sweeps.inputs.grammar import from_python


def columns(function, points):
    values = function(*points.T)
    stack = torch.stack if isinstance(points, torch.Tensor) else np.stack
    return stack(list(values) if isinstance(values, tuple) else [values], 1)


class Formula:
    """Its working scale is the outcomes' own. Its two variants differ from it by plus and minus `doubt`."""

    def __init__(self, function, spread=None, doubt=None):
        self.function, self.spread, self.doubt = function, spread, doubt

    def __call__(self, points):
        return columns(self.function, points)

    def variants(self, points):
        doubt = columns(self.doubt, points) if self.doubt else 1
        return torch.stack([self(points) - doubt, self(points) + doubt])

    def centre_and_spread(self, points):
        return torch.stack([self(points), columns(self.spread, points) if self.spread else 0 * self(points)])

    def to_working_scale(self, values):
        return values

    from_working_scale = to_working_scale

    def focused_on(self, outcomes, for_averages=False):
        return self


def region(*conditions):
    """One condition on the inputs for each outcome, and then each path."""

    def contains(points, outcomes):
        return np.column_stack([conditions[each](*points.T) for each in outcomes])

    shares = 1 - contains(unit_points(1024, conditions[0].__code__.co_argcount), range(len(conditions))).mean(axis=0)
    return SimpleNamespace(contains=contains, shares=torch.tensor(shares))


def unit_points(rows, inputs):
    return stats.qmc.Sobol(inputs, rng=7).random(rows)


def learned(predictor, inputs, values):
    return Learned(predictor, Rows(inputs, values), [], np.zeros(len(inputs), dtype=int))


def path(predictor, inputs, curves, noisy=False):
    """Each period is one code."""
    code = SimpleNamespace(
        decode=lambda codes: codes,
        without_undefined=lambda curves, codes: curves,
        deviations=lambda codes, errors: errors,
        limits=(-np.inf, np.inf),
    )
    return LearnedPath(
        pd.RangeIndex(curves.shape[1], name="period"), code, learned(predictor, inputs, curves), curves, noisy
    )


def surrogate(function, truth=None, *, points=None, domain=(0, 1), correlation=(), training=(), source=None, **state):
    """The inputs are named by the function. `truth` gives the table's values, as a function or as an array."""
    predictor = function if isinstance(function, Formula) else Formula(function)
    code = predictor.function.__code__
    names = code.co_varnames[: code.co_argcount]
    box = dict.fromkeys(names, from_python("input", domain))
    inputs = unit_points(256, len(names)) if points is None else points
    values = truth if isinstance(truth, np.ndarray) else columns(truth or predictor.function, inputs)
    values = values.reshape(len(inputs), -1)
    declared = {"design": {"kind": "sobol", "correlation": list(correlation)}, "defaults": dict.fromkeys(names)}
    record = {"noise": {}, "rows_fitted": len(inputs), "rows_left_out": {}, "target": None, "process_weights": {}}
    made = State(
        box,
        ["y", "z", "w"][: values.shape[1]],
        {},
        declared if source is None else source,
        record | {"architecture_asked": {}, "seed": 0} | dict(training),
        learned(predictor, inputs, values),
        Rows(inputs, values),
        **state,
    )
    return explorer.Surrogate(made, ModelHost())


def as_check(function):
    """Return the function as the model of a check."""

    def solve(rows):
        values = columns(function, rows.to_numpy())
        return dict(zip("yzw", values.T, strict=False))

    return solve
