"""How a solve's time grows with ten times the regions: python benchmarks/regions.py

Each packaged region is cut into ten that trade freely with each other and differ a little in R0.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import show, timed

import explorer
from explorer.models.registry import model_class
from explorer.models.worlds.files import packaged_world

PARTS = 10
CODES = ("region", "partner", "country", "exporter", "importer")
DIVIDED = ("population", "technology", "import_share")


def divide(name: str, folder: Path) -> Path:
    folder.mkdir()
    for path in packaged_world(model_class(name)).glob("*.csv"):
        table = pd.read_csv(path)
        for column in table.columns.intersection(CODES):
            table = pd.concat([table.assign(**{column: table[column] + str(part)}) for part in range(PARTS)])
        for column in table:
            if column.startswith(DIVIDED) or (column, name) == ("initial_infected", "ricardian"):
                table[column] /= PARTS
        if "mobility" in table:
            apart = table["region"].str[:-1] != table["partner"].str[:-1]
            table["mobility"] *= np.where(apart, 1 / PARTS, table["region"] == table["partner"])
        if "r0" in table:
            table["r0"] *= np.random.default_rng(0).uniform(0.95, 1.05, len(table))
        table.to_csv(folder / path.name, index=False)
    return folder


def seconds(model: object, values: dict) -> float:
    assert model.simulate(**values).converged
    return np.median([timed(lambda: model.evaluate([values]), time.process_time)[1] for _ in range(3)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        worlds = {name: divide(name, Path(scratch) / name) for name in ("states", "ricardian")}
        cases = [
            ("states", {"r0_scale": 1}, None, worlds["states"]),
            *(("ricardian", {"io_linkages": each}, None, worlds["ricardian"]) for each in (False, True)),
            ("gravity", {"infection_rate": 0.1, "fatality_share_1": 0.01}, 2, 20),
        ]
        rows = [
            (name, values, *(seconds(explorer.get_model(name, each), values) for each in sizes))
            for name, values, *sizes in cases
        ]
    show(
        {"model": name, "values": values, "seconds": usual, "ten times": large, "ratio": large / usual}
        for name, values, usual, large in rows
    )
