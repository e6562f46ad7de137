"""Ten test functions from the literature on computer experiments. No setting of the surrogates was chosen on them."""

import numpy as np

import explorer


def on_cube(names: str) -> object:
    return explorer.model(parameters=dict.fromkeys(names, (0, 1)), vectorised=True)


@on_cube("abcdef")
def otl_circuit(a, b, c, d, e, f):
    first, second, feedback, collector = 50 + 100 * a, 25 + 45 * b, 0.5 + 2.5 * c, 1.2 + 1.3 * d
    gain = (50 + 250 * f) * (9.25 + 0.95 * e)
    base = 12 * second / (first + second)
    return {"y": ((base + 0.74) * gain + 11.35 * feedback + 0.74 * feedback * gain / collector) / (gain + feedback)}


@on_cube("abcdefghij")
def wing_weight(a, b, c, d, e, f, g, h, i, j):
    area, sweep = 150 + 50 * a, np.cos(np.radians(20 * d - 10))
    shape = ((6 + 4 * c) / sweep**2) ** 0.6 * (0.5 + 0.5 * f) ** 0.04 * ((8 + 10 * g) / sweep) ** -0.3
    load = (220 + 80 * b) ** 0.0035 * (16 + 29 * e) ** 0.006 * ((2.5 + 3.5 * h) * (1700 + 800 * i)) ** 0.49
    return {"y": 0.036 * area**0.758 * shape * load + area * (0.025 + 0.055 * j)}


@on_cube("ab")
def franke(a, b):
    a, b = 9 * a, 9 * b
    hills = 0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
    return {
        "y": hills + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4) - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    }


@on_cube("abc")
def dette_pepelyshev(a, b, c):
    return {"y": 4 * (a - 2 + 8 * b - 8 * b**2) ** 2 + (3 - 4 * b) ** 2 + 16 * np.sqrt(c + 1) * (2 * c - 1) ** 2}


@on_cube("abcd")
def park(a, b, c, d):
    return {"y": (np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))}


@on_cube("abcde")
def corner_peak(a, b, c, d, e):
    return {"y": (1 + 3 * a + 2 * b + c + d / 2 + e / 4) ** -6.0}


@on_cube("abcde")
def genz_jump(a, b, c, d, e):
    return {"y": np.where((a > 0.7) | (b > 0.6), 0, np.exp(a + b / 2 + c + d / 2 + e / 4))}


@on_cube("abcd")
def genz_kinks(a, b, c, d):
    return {"y": np.exp(-3 * np.abs(a - 0.3) - 2 * np.abs(b - 0.6) - np.abs(c - 0.5) - np.abs(d - 0.8) / 2)}


@on_cube("abcdef")
def oscillating(a, b, c, d, e, f):
    return {"y": np.cos(1 + 4 * a + 3 * b + 2 * c + 1.5 * d + e + f / 2)}


@on_cube("abcd")
def impedance_phase(a, b, c, d):
    frequency = np.pi * (40 + 520 * b)
    return {"y": np.arctan2(frequency * c - 1 / (frequency * (1 + 10 * d)), 100 * a)}
