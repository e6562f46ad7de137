"""`discover` against boxes that are known, and against pure noise."""

import json

import numpy as np
import pandas as pd
import pytest

import explorer
from surrogates.plots.style import offscreen


def points(size, seed, inputs=8):
    generator = np.random.default_rng(seed)
    return pd.DataFrame(generator.random((size, inputs))).add_prefix("x"), generator


@pytest.mark.parametrize("seed", range(4))
def test_a_box_in_noise_is_recovered_with_no_other_restriction(seed):
    rows, generator = points(4000, seed)
    is_inside = (rows["x0"] > 0.6) & rows["x3"].between(0.2, 0.7)
    rows["y"] = is_inside + generator.normal(0, 0.4, len(rows))
    found = explorer.discover(rows, {"y": (0.5, None)})
    (region,) = found.regions
    assert region == {"x0": pytest.approx((0.6, 1), abs=0.02), "x3": pytest.approx((0.2, 0.7), abs=0.02)}
    # The scores are from a quarter of the rows, so their standard error is about 0.025.
    is_case = rows["y"] >= 0.5
    scores = [is_inside[is_case].mean(), is_case[is_inside].mean()]
    assert found.scores.loc[0, ["coverage", "density"]].tolist() == pytest.approx(scores, abs=0.075)


def test_pure_noise_gives_no_region():
    tables = [points(size, seed) for seed in range(10) for size in (100, 1000)]
    found = [
        explorer.discover(rows.assign(y=generator.random(len(rows))), {"y": (0.7, None)}) for rows, generator in tables
    ]
    assert sum(bool(each.regions) for each in found) <= 1 and "No region" in repr(found[0])


def test_two_regions_with_choices_and_whole_numbers():
    rows, generator = points(3000, 0, 3)
    rows["kind"], rows["count"] = generator.choice(list("abcd"), len(rows)), generator.integers(1, 11, len(rows))
    rows["case"] = (rows["kind"].isin(["b", "d"]) & (rows["count"] >= 7)) | (rows["x0"] < 0.1)
    found = explorer.discover(rows, {"case": True})
    assert found.regions == [{"count": (7, 10), "kind": ["b", "d"]}, {"x0": pytest.approx((0, 0.1), abs=0.005)}]
    assert found.scores["coverage_so_far"].iloc[-1] > 0.99 and found.scores["density"].min() > 0.97
    with offscreen():
        assert len(found.plot()) == 2


def test_failed_runs_as_the_condition_and_otherwise_left_out(client, command, tmp_path):
    @explorer.model(parameters={"a": (0, 1), "b": (0, 1)}, outcomes=["y"])
    def fragile(a, b):
        if a > 0.8:
            raise ValueError("too large")
        return b

    with pytest.warns(explorer.ExplorerWarning):
        table = explorer.sweep(fragile, samples=512, client=client, out=tmp_path / "table")
    shown = json.loads(command("discover", "table", "--condition", "status=failed", "--json", "--plot", "a.png").stdout)
    assert shown["regions"] == [{"a": [0.8, 1]}] and (tmp_path / "a.png").exists()
    with pytest.warns(explorer.ExplorerWarning, match="10. rows were left out"):
        assert explorer.discover(table, {"y": (None, 0.25)}).regions == [{"b": (0, 0.25)}]


def test_replicates_are_no_further_evidence():
    rows, generator = points(60, 0)
    rows["case"] = generator.random(60) < 0.4
    repeated = pd.concat([rows.assign(replicate=number) for number in range(50)], ignore_index=True)
    assert explorer.discover(repeated, {"case": True}).regions == []


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({}, "Give conditions"),
        ({"yy": (0, 1)}, 'Closest match: "y"'),
        ({"y": (1, 0)}, "reversed"),
        ({"y": "high"}, "holds numbers"),
    ],
)
def test_a_mistake_is_named(conditions, message):
    with pytest.raises(explorer.ParameterError, match=message):
        explorer.discover(points(100, 0)[0].assign(y=1.0), conditions)
