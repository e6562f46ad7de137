"""`discover` on a sweep's own table, and on the command line."""

import json

import pytest

import explorer


def test_failed_runs_as_the_condition_and_otherwise_left_out(client, command, tmp_path):
    @explorer.model(parameters={"a": (0, 1), "b": (0, 1)}, outcomes=["y"])
    def fragile(a, b):
        if a > 0.8:
            raise ValueError("too large")
        return b

    with pytest.warns(explorer.ExplorerWarning):
        table = explorer.sweep(fragile, samples=512, client=client, out=tmp_path / "table")
    shown = json.loads(command("discover", "table", "--condition", "status=failed", "--json", "--plot", "a.png").stdout)
    assert shown["scores"][0]["cases"] == shown["scores"][0]["rows_inside"] > 0
    assert shown["regions"] == [{"a": [0.8, 1]}] and (tmp_path / "a.png").exists()
    with pytest.warns(explorer.ExplorerWarning, match="10. rows were left out"):
        assert explorer.discover(table, {"y": (None, 0.25)}).regions == [{"b": (0, 0.25)}]
