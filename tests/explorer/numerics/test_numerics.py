import math
import os
import subprocess
import sys

import numpy as np
import pytest

from explorer.numerics import elementary, linear
from explorer.numerics.anderson import mix, new_memory
from explorer.numerics.roots import newton_step

TINY_TO_ONE = 10 ** np.linspace(-30, -1e-6, 3000)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("log", [*10 ** np.linspace(-300, 300, 3001), *np.linspace(0.5, 2, 1000)]),
        ("log1p", [0.0, *TINY_TO_ONE, *-TINY_TO_ONE, *np.linspace(-0.99, 5, 1000)]),
        ("exp", np.linspace(-690, 690, 3001)),
        ("expm1", [0.0, *TINY_TO_ONE, *-TINY_TO_ONE, *np.linspace(-800, 50, 3000)]),
    ],
)
def test_elementary_functions_match_the_c_library(name, arguments):
    ours, theirs = getattr(elementary, name), getattr(math, name)
    np.testing.assert_allclose(list(map(ours, arguments)), list(map(theirs, arguments)), rtol=1e-13)


def test_anderson_mixing_solves_a_linear_map_that_plain_iteration_cannot():
    matrix, offset = np.diag([-1.5, 0.9, 0.3]), np.array([1.0, 2, 3])
    guess, memory, count = np.zeros(3), new_memory(3, 3), 0
    for _ in range(4):
        count = mix(guess, matrix @ guess + offset, np.empty(0), memory, count, 1.0, False)
    np.testing.assert_allclose(guess, np.linalg.solve(np.eye(3) - matrix, offset), rtol=1e-6)
    # What it has learned solves a shifted map in one step.
    mix(guess, matrix @ guess - offset, np.empty(0), memory, count, 1.0, True)
    np.testing.assert_allclose(guess, np.linalg.solve(np.eye(3) - matrix, -offset), rtol=1e-6)


def test_small_linear_algebra_matches_numpy():
    random = np.random.default_rng(0)
    for size in range(1, 12):
        matrix, vector, pivots = random.normal(size=(size, size)), random.normal(size=size), np.zeros(size, np.int64)
        factors, solution, product = matrix.copy(), vector.copy(), np.empty(size)
        assert linear.factorise(factors, pivots) == np.sign(np.linalg.det(matrix))
        linear.back_substitute(factors, pivots, solution)
        linear.combine_rows(vector, matrix, product)
        np.testing.assert_allclose([solution, product], [np.linalg.solve(matrix, vector), vector @ matrix], rtol=1e-9)


def test_a_bracketed_newton_step_finds_the_root_where_newton_alone_diverges():
    x, low, high = 30.0, -math.inf, math.inf
    for _ in range(40):
        x, low, high = newton_step(x, math.atan(x - 1), 1 / (1 + (x - 1) ** 2), low, high, 7.0)
    assert x == pytest.approx(1)


def test_the_cache_is_used_notices_an_edit_to_another_file_and_survives_damage(tmp_path):
    (tmp_path / "main.py").write_text(
        "from explorer.numerics.compilation import *\n"
        "from helper import value\n"
        "kernel = cached(lambda: value())\n"
        "with announcing('toy'):\n"
        "    print(kernel())\n"
    )

    def run(value):
        (tmp_path / "helper.py").write_text(f"from numba import njit\nvalue = njit(lambda: {value})\n")
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run([sys.executable, tmp_path / "main.py"], capture_output=True, text=True, env=environment)
        return done.stdout.strip(), "Compiling" in done.stderr

    assert [run(1), run(1), run(2)] == [("1", True), ("1", False), ("2", True)]
    for suffix in ("nbc", "nbi"):
        for path in (tmp_path / "cache").rglob(f"*.{suffix}"):
            path.write_bytes(b"")
        assert run(2) == ("2", True)
    assert run(2) == ("2", False)
