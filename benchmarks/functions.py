"""Test functions whose shapes are known, as vectorised models."""

import numpy as np

import explorer


@explorer.model(parameters=dict.fromkeys(("x1", "x2", "x3"), (-np.pi, np.pi)), vectorised=True)
def ishigami(x1, x2, x3):
    return {"y": np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)}


@explorer.model(
    parameters={
        "well_radius": (0.05, 0.15),
        "radius": (100, 50_000),
        "upper_transmissivity": (63_070, 115_600),
        "upper_head": (990, 1110),
        "lower_transmissivity": (63.1, 116),
        "lower_head": (700, 820),
        "length": (1120, 1680),
        "conductivity": (9855, 12_045),
    },
    vectorised=True,
)
def borehole(
    well_radius, radius, upper_transmissivity, upper_head, lower_transmissivity, lower_head, length, conductivity
):
    log_ratio = np.log(radius / well_radius)
    resistance = 2 * length * upper_transmissivity / (log_ratio * well_radius**2 * conductivity)
    drive = 2 * np.pi * upper_transmissivity * (upper_head - lower_head)
    return {"y": drive / (log_ratio * (1 + resistance + upper_transmissivity / lower_transmissivity))}


@explorer.model(parameters=dict.fromkeys("abcde", (0, 1)), vectorised=True)
def cliff(a, b, c, d, e):
    """Two smooth regimes with a jump along a curved border."""
    return {"y": np.where(a**2 + b * c > 0.5, 2 + np.sin(3 * d) * e, a * e - c**2)}
