"""Checking a study's importance and leading curves on the model, within a budget of solves."""

import warnings
from contextlib import ExitStack
from pathlib import Path

from explorer.api.surrogate_host import model_solver
from explorer.report.checks import RECORD, Checks, read_checks, write_checks
from explorer.report.outcomes import factors_of, shown_outcomes
from surrogates.explain.averaging import FEWEST_DRAWS
from surrogates.host import Solver
from surrogates.surrogate import Surrogate
from sweeps.core.errors import ExplorerWarning, ParameterError
from sweeps.core.progress import say
from sweeps.execution.placement import Placement
from sweeps.model.contract import Model

_NODES = 5
_MOST_CURVES = 4
_DRAWS_PER_CURVE = 2 * FEWEST_DRAWS  # One curve with narrow intervals says more than two with wide ones.


def store_checks(
    folder: Path, surrogate: Surrogate, model: Model, budget: int, curves: list[str], seed: int, placement: Placement
) -> None:
    """Do the checks that `folder` lacks. `curves` are the parameters of the study's own figures, which come first."""
    outcomes = shown_outcomes(surrogate)
    if not outcomes or budget < FEWEST_DRAWS * _NODES:
        (folder / RECORD).unlink(missing_ok=True)
        return
    settings = {"budget": budget, "seed": seed, "curves": curves}
    if (stored := read_checks(folder, surrogate)) and stored["settings"] == settings:
        return
    say(f"Checking the surrogate with up to {budget:,} solves of the model")
    checks: Checks = {
        "surrogate": surrogate.source["study"],
        "settings": settings,
        "solves": 0,
        "outcomes": outcomes,
        "importance": None,
        "curves": {},
        "cautions": [],
    }
    placement = placement.or_all_cores()
    with ExitStack() as stack, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ExplorerWarning)
        leading = _leading_inputs(surrogate, outcomes)
        caught.clear()  # The report gives the cautions about unchecked results itself.
        try:
            solver = model_solver(surrogate.state, model, seed, placement, stack)
            _spend(checks, surrogate, solver, budget, list(dict.fromkeys([*curves, *leading])), seed)
        except ParameterError as error:
            checks["cautions"].append(f"The check on the model stopped. {error}")
    checks["cautions"] += sorted({str(each.message) for each in caught if issubclass(each.category, ExplorerWarning)})
    write_checks(folder, checks)


def _leading_inputs(surrogate: Surrogate, outcomes: list[str]) -> list[str]:
    shares = surrogate.importance(outcomes, repeats=2).groupby("parameter")["share"].sum()
    shares = shares[surrogate.inputs]
    return list(shares.sort_values(ascending=False).index)


def _spend(checks: Checks, surrogate: Surrogate, solver: Solver, budget: int, names: list[str], seed: int) -> None:
    """Importance gets half of the budget if that is enough for it, and the curves share the rest."""
    outcomes = checks["outcomes"]
    runs = 2 if solver.is_random or surrogate.training["noise"] else 1
    factors = factors_of(surrogate)
    if budget // 2 >= FEWEST_DRAWS * runs * (len(factors) + 1):
        frame = surrogate.importance(outcomes, groups=factors, check=solver, solves=budget // 2, seed=seed)
        checks["importance"] = frame.to_dict("list")
        checks["solves"] += frame.attrs["solves"]
    left = budget - checks["solves"]
    count = min(max(left // (_NODES * _DRAWS_PER_CURVE), 1), _MOST_CURVES, len(names))
    affordable = [name for name in names if len(surrogate.box[name].grid(_NODES)) * FEWEST_DRAWS <= left // count]
    for name in affordable[:count]:
        frame = surrogate.partial_dependence(
            name, outcomes=outcomes, grid=_NODES, check=solver, solves=left // count, seed=seed
        )
        checks["curves"][name] = frame.to_dict("list")
        checks["solves"] += frame.attrs["solves"]
