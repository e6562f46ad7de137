"""The `travel-game` model: two governments choose travel cuts."""

import itertools

import numpy as np

from explorer.models.base import constant
from explorer.models.travel.declarations import DISTANCING, ECONOMY_PARAMETERS, REGIONS, SELECTION
from explorer.models.travel.model import LAST_DAY_PEAK, REVISION, combine, solve_equilibria
from explorer.models.travel.policy import LEVELS
from explorer.models.travel.published import DISEASES, GAME_IMPORTANCE
from explorer.models.travel.selection import SelectingModel, add_remark
from explorer.numerics.finite_games import pareto_dominated, pure_equilibria
from sweeps.inputs.parameters import Outcome
from sweeps.inputs.points import Points, row_count
from sweeps.model.results import Results

# A strategy is (outbound level, inbound level). The 625 pairs of them give only 25 pairs of route cuts.
_PAIRS = np.array(list(itertools.product(range(len(LEVELS)), repeat=2)))
_OUTBOUND, _INBOUND = _PAIRS.T
_ROUTES = np.maximum.outer(_OUTBOUND, _INBOUND) * len(LEVELS) + np.maximum.outer(_INBOUND, _OUTBOUND)
_CUT_FROM_HOME, _CUT_FROM_FOREIGN = np.array(LEVELS)[_PAIRS.T]
_OPEN = 0
_BANS_ARRIVALS = len(LEVELS) - 1 == _INBOUND

# fmt: off
_OUTCOMES = (
    Outcome("nash_welfare_loss", unit="share of consumption", description="Cost of the worst equilibrium"),
    Outcome("nash_peak_infectious_home", unit="share of the region", description="Home's peak, worst equilibrium"),
    Outcome("nash_world_peak_infectious_home", unit="share of the world", description="Home's peak, worst equilibrium"),
    Outcome("equilibria", description="Distinct equilibrium outcomes"),
    Outcome("prisoners_dilemma", unit="yes or no", description="Some equilibrium is Pareto dominated"),
    *(Outcome(f"ban_is_strict_reply_{region}", unit="yes or no",
              description=f"Banning arrivals is the only best reply to open borders, {region}") for region in REGIONS),
    Outcome("planner_welfare_loss", unit="share of consumption", description="Welfare loss under the planner"),
    Outcome("planner_restricts", unit="yes or no", description="The planner restricts travel"),
    *(Outcome(f"planner_outbound_cut_{region}", unit="share of normal travel",
              description=f"Planner's cut in departures, {region}") for region in REGIONS),
)
# fmt: on


class TravelGame(SelectingModel):
    revision = REVISION
    presets = diseases = DISEASES
    published_importance = GAME_IMPORTANCE
    relative_cost = 8
    compared = ("nash_peak_infectious_home", "nash_welfare_loss", "planner_welfare_loss")

    def __init__(self) -> None:
        super().__init__(
            "travel-game",
            "The governments' game in travel cuts, against the planner: 25 equilibria",
            (*ECONOMY_PARAMETERS, *DISTANCING, SELECTION),
            _OUTCOMES,
        )

    def solve(self, points: Points) -> Results:
        size = row_count(points)
        cells = len(_PAIRS)
        repeated = {name: np.repeat(values, cells) for name, values in points.items()}
        unused = dict.fromkeys(("inbound_cut_home", "inbound_cut_foreign", "threshold_home", "threshold_foreign"), 0.0)
        cuts = {
            "outbound_cut_home": np.tile(_CUT_FROM_HOME, size),
            "outbound_cut_foreign": np.tile(_CUT_FROM_FOREIGN, size),
        }
        solved = solve_equilibria(constant(repeated, behaviour="endogenous", **unused) | cuts)[0]
        results = combine(
            [Results({}, solved.status[cell::cells], solved.messages[cell::cells]) for cell in range(cells)],
            [f"cuts {home:g} and {foreign:g}" for home, foreign in zip(_CUT_FROM_HOME, _CUT_FROM_FOREIGN, strict=True)],
        )
        by_cell = {name: values.reshape(size, cells) for name, values in solved.outcomes.items()}

        values = np.stack([by_cell[f"value_{region}"] for region in REGIONS])
        payoffs = values[:, :, _ROUTES]  # [player, economy, home's strategy, foreign's strategy]
        profiles = pure_equilibria(payoffs)
        equilibrium = np.stack([profiles[:, cell == _ROUTES].any(axis=1) for cell in range(cells)], axis=1)
        rows = np.arange(size)
        loss = by_cell["welfare_loss"]
        worst = np.where(equilibrium, loss, -np.inf).argmax(axis=1)
        planned = loss.argmin(axis=1)
        peak = by_cell["peak_infectious_home"][rows, worst]
        replies = payoffs[0, :, :, _OPEN], payoffs[1, :, _OPEN, :]
        outcomes = {
            "nash_welfare_loss": loss[rows, worst] - loss[rows, planned],
            "nash_peak_infectious_home": peak,
            "nash_world_peak_infectious_home": peak * points["home_share"],
            "equilibria": equilibrium.sum(axis=1),
            "prisoners_dilemma": (equilibrium & pareto_dominated(values, values)).any(axis=1),
            **{
                f"ban_is_strict_reply_{region}": reply[:, _BANS_ARRIVALS].max(axis=1)
                > reply[:, ~_BANS_ARRIVALS].max(axis=1)
                for region, reply in zip(REGIONS, replies, strict=True)
            },
            "planner_welfare_loss": loss[rows, planned],
            "planner_restricts": planned != _OPEN,
            "planner_outbound_cut_home": _CUT_FROM_HOME[planned],
            "planner_outbound_cut_foreign": _CUT_FROM_FOREIGN[planned],
        }
        results.outcomes = {name: column.astype(np.float64) for name, column in outcomes.items()}
        add_remark(results, by_cell["peak_day_home"][rows, worst] == points["horizon"], LAST_DAY_PEAK)
        return results
