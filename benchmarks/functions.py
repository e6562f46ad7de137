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


@explorer.model(parameters={f"x{number}": (0, 1) for number in range(1, 21)}, vectorised=True)
def friedman(x1, x2, x3, x4, x5, **inert):
    """Friedman's function of five inputs, beside fifteen that do nothing."""
    return {"y": 10 * np.sin(np.pi * x1 * x2) + 20 * (x3 - 0.5) ** 2 + 10 * x4 + 5 * x5}


@explorer.model(parameters=dict.fromkeys("abcdef", (0, 1)), vectorised=True)
def sobol_g(a, b, c, d, e, f):
    """Sobol's g function, which has a kink in each input."""
    damped = zip((a, b, c, d, e, f), (0, 1, 4.5, 9, 99, 99), strict=True)
    return {"y": np.prod([(np.abs(4 * x - 2) + damping) / (1 + damping) for x, damping in damped], axis=0)}


@explorer.model(
    parameters={
        "mass": (30, 60),
        "area": (0.005, 0.02),
        "gas_volume": (0.002, 0.01),
        "spring": (1000, 5000),
        "pressure": (90_000, 110_000),
        "ambient": (290, 296),
        "gas_temperature": (340, 360),
    },
    vectorised=True,
)
def piston(mass, area, gas_volume, spring, pressure, ambient, gas_temperature):
    gas = pressure * gas_volume * ambient / gas_temperature
    force = pressure * area + 19.62 * mass - spring * gas_volume / area
    volume = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
    return {"y": 2 * np.pi * np.sqrt(mass / (spring + area**2 * gas / volume**2))}


@explorer.model(
    parameters=dict.fromkeys("abcd", (0, 2 * np.pi)) | dict.fromkeys("efgh", (0, 1)),
    vectorised=True,
)
def robot_arm(a, b, c, d, e, f, g, h):
    """The reach of an arm with four angles and four lengths."""
    return {"y": np.abs((np.array([e, f, g, h]) * np.exp(1j * np.cumsum([a, b, c, d], axis=0))).sum(axis=0))}


@explorer.model(parameters={"r0": (0.8, 4), "immune": (0, 0.5), "cases": (1, 5), "unused": (0, 1)}, vectorised=True)
def outbreak(r0, immune, cases, unused):
    """The chance that a few cases start an epidemic, and the share of people whom it then infects."""
    size = np.ones_like(r0)
    for _ in range(500):
        size = (1 - immune) * -np.expm1(-r0 * size)
    chance = 1 - np.minimum(1 / (r0 * (1 - immune)), 1) ** cases
    return {"y": chance * size, "chance": chance, "size": size}


@explorer.model(parameters=dict.fromkeys("abcdef", (0, 1)), vectorised=True)
def chirp(a, b, c, d, e, f):
    """Gramacy and Lee's function of 2009, which is flat over half of `a` and then waves ever faster."""
    return {"y": np.exp(np.sin((0.9 * (a + 0.48)) ** 10)) + b * c + d}
