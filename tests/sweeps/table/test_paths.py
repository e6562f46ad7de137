"""Time series are stored with the table, under the same guarantees."""

import time

import numpy as np
import pandas as pd
import pytest

import explorer

START = pd.Timestamp("2020-03-01")


@explorer.model(parameters={"n": explorer.IntegerRange(0, 99)})
def outbreak(n):
    cases = pd.Series(np.arange(n % 7 + 1) * n, pd.date_range(START, periods=n % 7 + 1))
    if n == 20:
        cases = cases.shift(1, freq="D")
    stock = np.full(4 if n in (0, 30) else 3, np.nan if n == 40 else n)
    return {"total": cases.sum(), "cases": cases, "stock": stock}


def test_series_may_end_early_and_a_path_that_does_not_fit_fails_its_row(client, tmp_path):
    with pytest.warns(explorer.ExplorerWarning, match="4 failed"):
        table = explorer.sweep(outbreak, grid={"n": range(100)}, out=tmp_path / "a", client=client)
    frame, cases = table.to_pandas(), table.to_paths("cases")
    assert (table.outcomes, table.paths) == (["total"], ["cases", "stock"])
    reasons = {0: "length 4", 20: "has period 2020-03-02", 30: "length 4", 40: "not finite in period 0"}
    assert list(frame.index[frame["status"] != "ok"]) == list(reasons)
    assert all(reason in frame["message"][row] for row, reason in reasons.items())

    expected = pd.DataFrame({n: outbreak(n)["cases"] for n in range(100) if n not in reasons}).T.reindex(range(100))
    np.testing.assert_array_equal(cases, expected)
    assert list(cases.columns) == list(pd.date_range(START, periods=7)) and list(cases.index) == list(range(100))
    assert list(table.to_paths("stock").columns) == [0, 1, 2] and len(list(table.iter_paths("stock"))) == 2

    table.to_csv(tmp_path / "long.csv", paths="cases")
    long = pd.read_csv(tmp_path / "long.csv", parse_dates=["period"])
    assert list(long) == ["run_id", "n", "period", "cases", "status"] and (long["status"] != "ok").sum() == 4
    np.testing.assert_array_equal(long.pivot(index="run_id", columns="period", values="cases"), cases)

    (tmp_path / "a" / "parts" / "0000000064.parquet").write_bytes(b"torn")
    with pytest.warns(explorer.ExplorerWarning):
        again = explorer.sweep(outbreak, grid={"n": range(100)}, out=tmp_path / "a", client=client)
    pd.testing.assert_frame_equal(again.to_paths("cases"), cases)


def test_a_later_and_longer_series_extends_the_periods(client, tmp_path):
    model = explorer.model(parameters={"x": (0, 1)})(lambda x: {"y": pd.Series(x, np.arange(2 + int(200 * x)) / 2)})
    for samples in (2, 16):
        table = explorer.sweep(model, samples=samples, out=tmp_path, client=client)
    paths, x = table.to_paths("y"), table.to_pandas()["x"]
    assert paths.count(axis=1).tolist() == (2 + (200 * x).astype(int)).tolist()
    assert paths.columns[-1] == (1 + int(200 * x.max())) / 2 and not table.status()["warnings"]


def test_rows_that_failed_before_a_declared_outcome_proved_a_path_are_kept(client):
    @explorer.model(
        parameters={"n": explorer.IntegerRange(0, 9)}, outcomes=["y", explorer.Outcome("path", unit="people")]
    )
    def late(n):
        time.sleep(2.5 * (n == 3))
        return 1 / (n > 2), [n, n]

    with pytest.warns(explorer.ExplorerWarning, match="1 ok, 3 failed"):
        table = explorer.sweep(late, grid={"n": range(4)}, client=client)
    assert table.to_paths("path").fillna(0).sum(axis=1).tolist() == [0, 0, 0, 6]
    assert table.outcomes == ["y"] and table.manifest["paths"]["path"]["unit"] == "people"


def test_a_vectorised_model_returns_rows_by_periods_and_only_some_paths_may_be_kept(client):
    @explorer.model(parameters={"x": (0, 1)}, vectorised=True)
    def growth(x):
        return {"y": x, "kept": np.outer(x, [1, 2, 3]), "dropped": np.outer(x, [1, 2])}

    table = explorer.sweep(growth, samples=32, paths="kept", client=client)
    assert table.paths == ["kept"]
    np.testing.assert_array_equal(table.to_paths("kept"), np.outer(table.to_pandas()["x"], [1, 2, 3]))


def test_one_run_shows_its_paths_and_a_search_passes_over_them():
    run = outbreak.simulate(n=3)
    assert run.outcomes == {"total": 18} and run.paths["cases"].dropna().tolist() == [0, 3, 6, 9]
    assert explorer.optimize(outbreak, {"n": [1, 7, 13]}, maximize="total", trials=4).policy == {"n": 13}


@pytest.mark.parametrize(
    ("model", "grid", "path"),
    [
        ("travel", {"r0": [2, 4], "horizon": [100, 200]}, "travel_home"),
        ("tariffs", {"horizon_weeks": [20, 30]}, "infected_a"),
    ],
)
def test_a_shipped_models_paths_are_those_of_simulate(model, grid, path, client, tmp_path):
    table = explorer.sweep(model, grid=grid, paths=[path], out=tmp_path, client=client)
    for values, (_, stored) in zip(
        table.to_pandas()[list(grid)].to_dict("records"), table.to_paths(path).iterrows(), strict=True
    ):
        paths = explorer.get_model(model).simulate(**values).paths
        np.testing.assert_array_equal(stored, paths.set_index(paths.columns[0])[path].reindex(stored.index))
    with pytest.raises(explorer.ExplorerError, match="paths was"):
        explorer.sweep(model, grid=grid, out=tmp_path)
