"""How far a surrogate can be trusted: scores, intervals and learning curves, all from rows that it never fitted."""

import math
from typing import Any

import numpy as np
import pandas as pd
import torch

from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import fit
from surrogates.storage import State
from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError
from sweeps.core.types import Floats

POOR_R2 = 0.8
DOES_NOT_VARY = "does not vary"
POOR_FIT = "poor fit"


def check_level(level: float) -> None:
    if not (is_number(level) and 0 < level < 1):
        raise ParameterError(f"level must be a number between 0 and 1, such as 0.9, not {level!r}.")


def _score(true: Floats, predicted: Floats, constant: bool) -> dict[str, Any]:
    known = ~np.isnan(true)
    true, errors = true[known], predicted[known] - true[known]
    if not len(true):
        return {"rows": 0, "note": "no held-out row has a value"}
    deviation = true.std() if np.ptp(true) > 0 and not constant else np.nan
    mae, rmse = np.abs(errors).mean(), math.sqrt(np.square(errors).mean())
    r2 = 1 - (rmse / deviation) ** 2
    if constant:
        note = DOES_NOT_VARY if rmse <= 1e-12 * abs(true[0]) else POOR_FIT
    else:
        note = "no held-out row differs" if np.isnan(r2) else POOR_FIT if r2 < POOR_R2 else ""
    scores = {"r2": r2, "mae": mae, "rmse": rmse, "relative_mae": mae / deviation, "bias": errors.mean()}
    return scores | {"rows": len(true), "note": note}


def held_out_scores(state: State) -> pd.DataFrame:
    predicted, constant = state.predictor.predict(state.held_out.inputs), state.predictor.outcomes.constant.tolist()
    rows = list(map(_score, state.held_out.values.T, predicted.T, constant))
    columns = ["r2", "mae", "rmse", "relative_mae", "bias", "rows", "note"]
    scores = pd.DataFrame(rows, index=pd.Index(state.outcomes, name="outcome"), columns=columns)
    scores["rows_left_out"] = sum(state.training["rows_left_out"].values())
    return scores


class Intervals:
    """Split conformal intervals, wider where the members disagree.

    Held-out errors are measured in units of the members' spread plus a floor. The interval's half-width is the right
    order statistic of those ratios, so it covers a fresh row of the same design with at least the stated probability.
    """

    def __init__(self, state: State) -> None:
        self._predictor = state.predictor
        # The floor comes from other rows than the ratios do, which keeps the guarantee exact.
        self._floor = 0.5 * np.median(self._predictor.centre_and_spread(state.sample.inputs)[1], axis=0) + 1e-6
        centre, spread = self._predictor.centre_and_spread(state.held_out.inputs)
        true = self._predictor.outcomes(torch.tensor(state.held_out.values)).numpy()
        ratios = np.abs(true - centre) / (spread + self._floor)
        self._ratios = [np.sort(column[~np.isnan(column)]) for column in ratios.T]

    def multipliers(self, level: float) -> Floats:
        """Infinite for an outcome with too few held-out rows to vouch for this level."""
        check_level(level)
        ranks = [math.ceil(level * (len(ratios) + 1) - 1e-9) for ratios in self._ratios]
        return np.array([np.append(ratios, np.inf)[rank - 1] for ratios, rank in zip(self._ratios, ranks, strict=True)])

    def half_widths(self, points: Floats, level: float) -> tuple[Floats, Floats]:
        """Centres and half-widths on the networks' own scale."""
        centre, spread = self._predictor.centre_and_spread(points)
        return centre, self.multipliers(level) * (spread + self._floor)

    def bounds(self, points: Floats, level: float) -> Floats:
        centre, half_width = self.half_widths(points, level)
        return self._predictor.outcomes.invert(
            torch.tensor(np.stack([centre - half_width, centre + half_width]))
        ).numpy()


def learning_curve(state: State) -> pd.DataFrame:
    """Held-out error when trained on an eighth, a quarter and half of the kept rows, then the surrogate's own."""
    sample, held_out, training = state.sample, state.held_out, state.training
    predictors = {training["rows_fitted"]: state.predictor}
    columns = max(len(state.box), len(state.outcomes))
    for size in sorted({len(sample.inputs) // part for part in (8, 4, 2)}):
        inputs, values = sample.inputs[:size].copy(), sample.values[:size].copy()
        if ((~np.isnan(values)).sum(axis=0) >= 2).all():
            architecture = Architecture.choose(size, columns, training["architecture_asked"])
            description = f"Training on {size:,} rows"
            predictors[size] = fit(state.box, inputs, values, architecture, training["seed"], None, description)
    sizes = sorted(predictors)
    errors = [pd.DataFrame(predictors[size].predict(held_out.inputs) - held_out.values).abs().mean() for size in sizes]
    curve = pd.DataFrame(errors).set_axis(state.outcomes, axis=1)
    curve.insert(0, "rows", sizes, allow_duplicates=True)
    return curve
