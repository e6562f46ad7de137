"""The problems of the accuracy benchmark. Their rows are solved once and kept in a folder."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import functions
import numpy as np
import pandas as pd
import unseen_functions as unseen

import explorer
from explorer.studies import SHIPPED
from sweeps.inputs.designs import SobolDesign
from sweeps.inputs.grammar import from_toml


def normal_noise(rows: pd.DataFrame, generator: np.random.Generator) -> pd.Series:
    return rows["y"] + generator.normal(0, 0.2 * rows["y"].std(), len(rows))


def chance_of_outbreak(rows: pd.DataFrame, generator: np.random.Generator) -> pd.Series:
    return rows["size"] * (generator.random(len(rows)) < rows["chance"])


@dataclass(frozen=True)
class Problem:
    model: object
    outcome: str = "y"
    #: The shipped study whose ranges replace the model's own box.
    study: str | None = None
    #: Ranges that are added to those.
    more: dict = field(default_factory=dict)
    #: Turns the true means into single runs.
    noise: Callable | None = None
    fresh_rows: int = 2048

    def rows(self, size: int, seed: int, folder: Path) -> tuple[pd.DataFrame, dict]:
        """Return the inputs, `true` and `run` (which has any noise) at Sobol points, and the ranges."""
        model = explorer.get_model(self.model)
        vary = self.study and tomllib.loads((SHIPPED / f"{self.study}.toml").read_text())["vary"]
        box = model.check_ranges(vary and {name: from_toml(each) for name, each in vary.items()} | self.more)
        path = folder / f"{model.name}-{seed}.parquet"
        rows = pd.read_parquet(path) if path.exists() else pd.DataFrame()
        if len(rows) < size:
            added = model.evaluate(SobolDesign(box, size, seed).points(len(rows), size))
            rows = pd.concat([rows, added], ignore_index=True)
            rows.to_parquet(path)
        rows = rows[:size].dropna(subset=self.outcome)
        run = self.noise(rows, np.random.default_rng(seed)) if self.noise else rows[self.outcome]
        return rows[list(box)].assign(true=rows[self.outcome], run=run), box


FOREIGN_POLICY = {"outbound_cut_foreign": (0, 0.99), "inbound_cut_foreign": (0, 0.99), "threshold_foreign": (0, 0.03)}
#: The method was developed on these. The slow models have fewer fresh rows.
DEVELOPMENT = {
    "Ishigami": Problem(functions.ishigami),
    "Borehole": Problem(functions.borehole),
    "Sobol's g": Problem(functions.sobol_g),
    "Cliff": Problem(functions.cliff),
    "5 inputs of 20": Problem(functions.friedman),
    "Chirp": Problem(functions.chirp),
    "Noisy borehole": Problem(functions.borehole, noise=normal_noise),
    "travel, welfare": Problem("travel-comparison", "welfare_loss"),
    "travel, peak": Problem("travel", "peak_infectious_home", "default", FOREIGN_POLICY),
    "gravity": Problem("gravity", "world_welfare_loss", "gravity"),
    "tariffs": Problem("tariffs", "welfare_a", fresh_rows=1024),
    "Piston": Problem(functions.piston),
    "Robot arm": Problem(functions.robot_arm),
    "Random outbreak": Problem(functions.outbreak, noise=chance_of_outbreak),
    "ricardian": Problem("ricardian", "world_welfare_loss", fresh_rows=512),
    "states": Problem("states", "deaths_pct", "states", fresh_rows=128),
}
#: These were run only once the method was final.
RESERVED = {
    "OTL circuit": Problem(unseen.otl_circuit),
    "Wing weight": Problem(unseen.wing_weight),
    "Franke": Problem(unseen.franke),
    "Dette and Pepelyshev": Problem(unseen.dette_pepelyshev),
    "Park": Problem(unseen.park),
    "Corner peak": Problem(unseen.corner_peak),
    "Genz's jump": Problem(unseen.genz_jump),
    "Genz's kinks": Problem(unseen.genz_kinks),
    "Oscillating": Problem(unseen.oscillating),
    "Noisy impedance": Problem(unseen.impedance_phase, noise=normal_noise),
}
