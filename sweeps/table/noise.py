"""How much the replicates of one point differ."""

from collections.abc import Iterable
from typing import TypedDict

import numpy as np
import pyarrow as pa

from sweeps.core.columns import RUN_ID
from sweeps.inputs.replicates import Layout


class Noise(TypedDict):
    #: The standard deviation between the replicates of one point, pooled over the points.
    standard_deviation: float
    #: The share of the outcome's whole variance that is such noise.
    share: float


def replicate_noise(parts: Iterable[pa.Table], layout: Layout, outcomes: list[str]) -> dict[str, Noise]:
    """Rows that are not ok, and undefined values, are left out. So is an outcome that no point has twice."""
    shape = (len(outcomes), layout.points)
    counts, sums, squares = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    # Sums of squares are taken around one value of each point. Around zero, rounding would swamp a small noise.
    centres = np.full(shape, np.nan)
    for rows in parts:
        points, _ = layout.locate(rows[RUN_ID].to_numpy())
        for column, name in enumerate(outcomes):
            values = rows[name].to_numpy()
            known = ~np.isnan(values)
            values, places = values[known], points[known]
            is_new = np.isnan(centres[column, places])
            centres[column, places[is_new]] = values[is_new]
            deviations = values - centres[column, places]
            for total, amounts in ((counts, 1.0), (sums, deviations), (squares, deviations**2)):
                np.add.at(total[column], places, amounts)

    noise: dict[str, Noise] = {}
    for column, name in enumerate(outcomes):
        seen = counts[column] > 0
        count, offset = counts[column, seen], sums[column, seen] / counts[column, seen]
        if count.sum() == len(count):
            continue
        within = max((squares[column, seen] - count * offset**2).sum(), 0)
        means = centres[column, seen] + offset
        between = (count * (means - np.average(means, weights=count)) ** 2).sum()
        variance = within / (count.sum() - len(count))
        share = min(variance * (count.sum() - 1) / (within + between), 1) if within else 0
        noise[name] = {"standard_deviation": float(np.sqrt(variance)), "share": float(share)}
    return noise


def describe_noise(noise: Noise) -> str:
    return (
        f"standard deviation {noise['standard_deviation']:.3g} between replicates, {noise['share']:.0%} of the variance"
    )
