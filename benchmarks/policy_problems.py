"""The problems of the policy benchmark. Each has a loss to minimise, and no policy is the low end of every lever."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import explorer

CUT, THRESHOLD = (0, 0.99), (0, 0.03)
HOME = {"outbound_cut_home": CUT, "inbound_cut_home": CUT, "threshold_home": THRESHOLD}
BOTH = {
    "inbound_cut_home": CUT,
    "inbound_cut_foreign": CUT,
    "threshold_home": THRESHOLD,
    "threshold_foreign": THRESHOLD,
}


@dataclass
class Problem:
    model: object
    levers: dict
    outcome: str = "loss"
    fixed: dict = field(default_factory=dict)
    #: The lowest loss, if it is known.
    lowest: float | None = None

    def losses(self, points: np.ndarray) -> np.ndarray:
        rows = pd.DataFrame(points, columns=list(self.levers)).assign(**self.fixed)
        return explorer.get_model(self.model).evaluate(rows)[self.outcome].to_numpy()


@dataclass
class Formula(Problem):
    function: Callable | None = None

    def losses(self, points: np.ndarray) -> np.ndarray:
        return self.function(np.asarray(points, dtype=float).T)


def formula(function: Callable, bounds: list, lowest: float) -> Problem:
    levers = {f"x{number}": each for number, each in enumerate(bounds)}

    def loss(**values):
        return {"loss": function(np.array([values[name] for name in levers]))}

    parameters = [explorer.Parameter(name, float(low), sweep=(low, high)) for name, (low, high) in levers.items()]
    model = explorer.model(parameters=parameters, outcomes=["loss"], vectorised=True)(loss)
    model.trusted = True  # It then runs in this process, as the rivals' copies do.
    return Formula(model, levers, lowest=lowest, function=function)


def hartmann(widths: list, centres: list) -> Callable:
    widths, centres = np.array(widths)[:, :, None], np.array(centres)[:, :, None] / 1e4
    return lambda x: -np.array([1, 1.2, 3, 3.2]) @ np.exp(-(widths * (x - centres) ** 2).sum(axis=1))


def branin(x):
    return (
        (x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6) ** 2
        + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0])
        + 10
    )


def tilted_bowl(x):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
    return np.geomspace(1, 10, 8) @ (turn @ (x - np.linspace(0.2, 0.7, 8)[:, None])) ** 2


HARTMANN_3 = hartmann(
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
HARTMANN_6 = hartmann(
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)
PROBLEMS = {
    "travel, small region": Problem("travel", HOME, "welfare_loss_home", {"home_share": 1e-5}),
    "travel, five levers": Problem(
        "travel",
        HOME | {"distancing_home": (0, 0.5), "outbound_cut_foreign": CUT},
        "welfare_loss_home",
        {"home_share": 0.1, "seed_foreign": 1e-3},
    ),
    "travel, planner": Problem("travel", BOTH, "welfare_loss", {"home_share": 0.05, "r0": 4, "fatality": 0.05}),
    "Branin": formula(branin, [(-5, 10), (0, 15)], 0.397887),
    "Hartmann 3": formula(HARTMANN_3, [(0, 1)] * 3, -3.86278),
    "Hartmann 6": formula(HARTMANN_6, [(0, 1)] * 6, -3.32237),
    "tilted bowl, 8 levers": formula(tilted_bowl, [(0, 1)] * 8, 0),
}
#: These were run only once, after the method was settled.
HELD_BACK = {
    "tariffs, four taxes": Problem(
        "tariffs",
        {"tax_services_a": (0, 2), "tax_manufacturing_a": (0, 1), "policy_peak_a": (10, 80), "policy_width": (0.3, 1)},
        "deaths_a",
        {"horizon_weeks": 100},
    ),
    "travel, distancing": Problem(
        "travel", {"distancing_home": (0, 0.5), "distancing_foreign": (0, 0.5), "inbound_cut_home": CUT}, "deaths_home"
    ),
    "Styblinski and Tang, 3 levers": formula(
        lambda x: (x**4 - 16 * x**2 + 5 * x).sum(axis=0) / 2, [(-5, 5)] * 3, -117.4985
    ),
    "a kink, 4 levers": formula(
        lambda x: np.abs(x - np.array([[0.3], [0.6], [0.45], [0.8]])).sum(axis=0), [(0, 1)] * 4, 0
    ),
}
