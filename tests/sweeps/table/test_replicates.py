import numpy as np
import pandas as pd
import pytest

import explorer
from sweeps.inputs.replicates import Layout
from sweeps.inputs.seeds import replicate_ids, row_seeds


@explorer.model(parameters={"x": (0, 1)})
def noisy(x, seed):
    return {"y": 1e6 + x + 0.25 * np.random.default_rng(seed).normal(), "exact": x}


def in_order(table):
    return table.to_pandas().drop(columns="run_id").sort_values(["x", "replicate"], ignore_index=True)


def test_a_table_that_grew_in_steps_holds_the_rows_of_one_made_at_once(client, tmp_path):
    first = explorer.sweep(noisy, samples=16, out=tmp_path, client=client).to_pandas()
    for samples, replicates in [(16, 3), (64, 8)]:
        grown = explorer.sweep(noisy, samples=samples, replicates=replicates, out=tmp_path, client=client)
    frame = grown.to_pandas()
    assert list(frame) == ["run_id", "x", "seed", "replicate", "y", "exact", "status", "message"]
    assert [run["rows_to_solve"] for run in grown.manifest["runs"]] == [16, 32, 464]
    pd.testing.assert_frame_equal(frame[:16].drop(columns="replicate"), first)
    pd.testing.assert_frame_equal(
        in_order(grown), in_order(explorer.sweep(noisy, samples=64, replicates=8, client=client))
    )
    assert frame["seed"].is_unique and grown.to_dask().compute().reset_index(drop=True)["replicate"].equals(
        frame["replicate"]
    )

    pooled = frame.groupby("x")["y"].var().mean()
    expected = {"standard_deviation": np.sqrt(pooled), "share": pooled / frame["y"].var()}
    assert grown.status()["noise"] == {"y": pytest.approx(expected), "exact": {"standard_deviation": 0, "share": 0}}
    assert expected["standard_deviation"] == pytest.approx(0.25, rel=0.1)
    with pytest.raises(explorer.ExplorerError, match="8 replicates, more than the 4"):
        explorer.sweep(noisy, samples=128, replicates=4, out=tmp_path)


def test_a_grid_may_list_seeds_and_add_to_them(client, tmp_path):
    for seeds in ([7], [7, 3]):
        table = explorer.sweep(noisy, grid={"x": [0.0, 1.0], "seed": seeds}, out=tmp_path, client=client)
    frame = in_order(table)
    assert frame["seed"].tolist() == [7, 3, 7, 3]
    assert frame["y"].tolist() == [noisy(x, seed)["y"] for x in (0, 1) for seed in (7, 3)]
    with pytest.raises(explorer.ExplorerError, match="seeds was"):
        explorer.sweep(noisy, grid={"x": [0.0, 1.0], "seed": [7, 4]}, out=tmp_path)
    with pytest.raises(explorer.ExplorerError, match="its own seeds"):
        explorer.sweep(noisy, points={"x": [0.5], "seed": [1]}, replicates=2)


def test_a_model_that_ignores_its_seed_is_noticed(client):
    stuck = explorer.model(parameters={"x": (0, 1)})(lambda x, seed: {"y": np.random.default_rng(1).normal(x)})
    with pytest.warns(explorer.ExplorerWarning, match="does not use its seed"):
        explorer.sweep(stuck, samples=4, replicates=2, client=client)


@pytest.mark.parametrize("seed", range(5))
def test_however_a_table_grows_each_replicate_comes_once_and_keeps_its_row_and_seed(seed):
    generator, layout, before = np.random.default_rng(seed), Layout([(3, 1)]), []
    for more_points, more_replicates in generator.integers(0, 3, (8, 2)).tolist():
        layout = layout.grown_to(layout.points + more_points, layout.replicates + more_replicates)
        points, replicates = layout.locate(np.arange(layout.rows))
        seeds = row_seeds(seed, replicate_ids(points, replicates))
        rows = list(zip(points, replicates, seeds, strict=True))
        assert rows[: len(before)] == before and len(set(seeds)) == layout.rows
        assert sorted(row[:2] for row in rows) == list(np.ndindex(layout.points, layout.replicates))
        before = rows
