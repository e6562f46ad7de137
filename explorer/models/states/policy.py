"""The policy problems of the paper's Table 2.

A national policy has one hump per tax. A local policy adds two slopes, which move its height and its date with the
week in which a region's epidemic would peak. A free policy has a hump for every region, as in the paper, and is found
with gradients.
"""

from explorer.models.states.declarations import HIGHEST_RATES, SHAPE_RANGES
from sweeps.inputs.ranges import PATH
from sweeps.model.protocols import DeclaredProblem

_SLOPES = {"rate_slope": (-0.05, 0.05), "week_slope": (-0.5, 3)}


def _problem(taxes: tuple[str, ...], local: bool, trials: int, *after: str) -> DeclaredProblem:
    levers = {
        f"{tax}_{name}": domain
        for tax in taxes
        for name, domain in ({"peak_rate": (0, HIGHEST_RATES[tax])} | SHAPE_RANGES | (_SLOPES if local else {})).items()
    }
    return {"levers": levers, "maximize": "welfare_pct", "trials": trials, "after": after}


def _free_problem(taxes: tuple[str, ...]) -> DeclaredProblem:
    levers = {f"{tax}_{name}": PATH for tax in taxes for name in ("peak_rate", *SHAPE_RANGES)}
    return {"levers": levers, "maximize": "welfare_pct"}


_BETWEEN = ("imports",)
_WITHIN = ("social",)
_OVERALL = ("social", "imports")
PROBLEMS: dict[str, DeclaredProblem] = {
    "within-national": _problem(_WITHIN, False, 100),
    "within-local": _problem(_WITHIN, True, 100, "within-national"),
    "between-national": _problem(_BETWEEN, False, 100),
    "between-local": _problem(_BETWEEN, True, 100, "between-national"),
    "overall-national": _problem(_OVERALL, False, 120, "within-national", "between-national"),
    "overall-local": _problem(_OVERALL, True, 160, "overall-national"),
    "within-free": _free_problem(_WITHIN),
    "between-free": _free_problem(_BETWEEN),
    "overall-free": _free_problem(_OVERALL),
}
