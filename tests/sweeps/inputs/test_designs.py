import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import explorer
from sweeps.inputs.designs import GridDesign, SobolDesign
from sweeps.inputs.ranges import Choice, IntegerRange, LogRange, Range
from sweeps.inputs.seeds import row_seeds

BOX = {"a": Range(-1, 3), "b": LogRange(1e-4, 1), "n": IntegerRange(1, 4), "c": Choice(("x", "y"))}


def test_points_are_scipys_and_balanced():
    points = SobolDesign(BOX, 256, 7).points(0, 256)
    unit = qmc.Sobol(4, rng=7).random(256)
    np.testing.assert_allclose(points["a"], -1 + 4 * unit[:, 0])
    np.testing.assert_allclose(np.log10(points["b"]), -4 + 4 * unit[:, 1], atol=1e-12)
    assert pd.Series(points["n"]).value_counts().to_dict() == {1: 64, 2: 64, 3: 64, 4: 64}
    assert (points["c"] == "x").sum() == 128


def test_any_stretch_equals_that_stretch_of_one_draw():
    design = SobolDesign(BOX, 512, 0)
    whole = pd.DataFrame(design.points(0, 512))
    for start, stop in [(256, 512), (0, 1), (3, 100), (100, 101), (0, 256)]:
        pd.testing.assert_frame_equal(
            pd.DataFrame(design.points(start, stop), index=range(start, stop)), whole[start:stop]
        )


def test_a_grid_is_the_product_of_its_axes():
    points = GridDesign({"a": Choice((1, 2)), "c": Choice(("x", "y", "z"))}).points(1, 6)
    assert list(zip(points["a"], points["c"], strict=True)) == [(1, "y"), (1, "z"), (2, "x"), (2, "y"), (2, "z")]


def test_row_seeds_fit_a_signed_integer_of_32_bits():
    seeds = row_seeds(5, np.arange(2**18))
    assert seeds.min() >= 0 and 0.999 * 2**31 < seeds.max() < 2**31


def test_row_seeds_never_repeat_and_follow_the_sweeps_seed():
    seeds = row_seeds(0, np.arange(2**20))
    assert len(np.unique(seeds)) == 2**20
    assert not (seeds == row_seeds(1, np.arange(2**20))).any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"r00": (1, 2)}}, 'no parameter "r00". Closest match: "r0"'),
        ({"fixed": {"fatalty": 0.1}}, 'Closest match: "fatality"'),
        ({"fixed": {"fatality": 1.5}}, "at most 1, not 1.5"),
        ({"fixed": {"r0": "3"}}, "must be a number"),
        ({"fixed": {"r0": True}}, "must be a number"),
        ({"fixed": {"r0": float("nan")}}, "must be a number"),
        ({"fixed": {"horizon": 10.5}}, "whole number"),
        ({"fixed": {"behaviour": "pasive"}}, 'Closest match: "passive"'),
        ({"vary": {"r0": (3, 2)}}, '"r0": The bounds 3 and 2 are reversed'),
        ({"vary": {"r0": (2, 2)}}, "fixed"),
        ({"vary": {"r0": 2}}, "fixed"),
        ({"vary": {"r0": []}}, "Choices"),
        ({"vary": {}}, "Nothing is varied"),
        ({"vary": {"inbound_cut_home": (0, 1)}}, "below 1, not 1"),
        ({"vary": {"behaviour": ("passive", "isolation")}}, "list of choices"),
        ({"vary": {"r0": (1, 2)}, "fixed": {"r0": 1}}, "both varied and fixed"),
        ({"samples": 0}, "samples must be"),
        ({"samples": 2**31}, "samples must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"grid": {"r0": (1, 2)}}, "list of values"),
        ({"grid": {"r0": [1, 2]}, "samples": 8}, "one design"),
        ({"points": {"r0": [1, -1]}}, r"not -1 \(row 2\)"),
        ({"points": {"r0": []}}, "1 to"),
    ],
)
def test_mistakes_are_named_before_anything_starts(arguments, message, tmp_path):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.sweep("travel", out=tmp_path / "table", **arguments)
    assert not (tmp_path / "table").exists()
