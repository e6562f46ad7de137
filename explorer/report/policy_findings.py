"""The result of each kind of policy search, in sentences."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from explorer.report.wording import Wording, capital, listed

_MOST_LEVERS_SAID = 4  # More would bury the sentence. The table has them all.
_ERRORS_IN_INTERVAL = stats.norm.ppf(0.95)
_CRITERIA = {"tail": "the worst tenth of {}", "regret": "the largest regret in {}"}
Stored = Mapping[str, Any]


def _setting(policy: Stored, wording: Wording) -> str:
    if any(isinstance(value, list) for value in policy.values()):
        return f"{sum(map(np.size, policy.values())):,} values of {len(policy)} levers"
    if len(policy) > _MOST_LEVERS_SAID:
        return f"{len(policy)} levers, which the table under Policy lists"
    return listed([f"{wording.phrase(name)} to {wording.amount(name, value)}" for name, value in policy.items()])


def _with_interval(name: str, value: float, error: float | None, wording: Wording) -> str:
    size = wording.amount(name, value, is_change=True)
    if not error:
        return size
    margin = _ERRORS_IN_INTERVAL * error
    return (
        f"{size} (90% interval {wording.interval(name, value - margin, value + margin, is_change=True)}, on fresh runs)"
    )


def _failures(result: Stored) -> str:
    return f" {result['failed']:,} of its solves failed and were left out." if result["failed"] else ""


def _optimum(settings: Stored, result: Stored, wording: Wording) -> str:
    name = next(iter(settings["objectives"]))
    criterion = settings.get("criterion", "mean")
    subject = _CRITERIA.get(criterion, "{}").format(wording.phrase(name))
    fresh = result["fresh"] or {}
    value, usual = (
        (fresh["value"], fresh["baseline_value"]) if fresh else (result["value"], result["baseline"]["value"])
    )
    if result["policy"] == result["baseline"]["policy"] or value == usual:
        level = wording.amount(name, value)
        return f"No policy that was tried beats doing nothing, which leaves {subject} at {level}.{_failures(result)}"
    text = f"The best policy sets {_setting(result['policy'], wording)}."
    if value is None or usual is None:
        return f"{text} {capital(subject)} is then {wording.amount(name, value)}.{_failures(result)}"
    before, after = wording.distinct(name, usual, value)
    change = _with_interval(name, abs(value - usual), fresh.get("gain_standard_error"), wording)
    text += f" It {'raises' if value > usual else 'lowers'} {subject} from {before} to {after}, a change of {change}."
    return text + ("" if result["baseline"]["feasible"] else " Doing nothing breaks a constraint.") + _failures(result)


def _front(settings: Stored, result: Stored, wording: Wording) -> str:
    rows = result["fresh"][:-1] if "fresh" in result else result["front"]
    first, second = result["objectives"][:2]
    if len(rows) < 2:
        return (
            f"One policy is best for {listed([*map(wording.phrase, result['objectives'])])} at once.{_failures(result)}"
        )
    spans = [" to ".join(wording.distinct(name, rows[0][name], rows[-1][name])) for name in (first, second)]
    return (
        f"Among the {len(rows)} policies that no other beats, moving {wording.phrase(first)} from {spans[0]} "
        f"takes {wording.phrase(second)} from {spans[1]}.{_failures(result)}"
    )


def _game(settings: Stored, result: Stored, wording: Wording) -> str:
    if not (count := len(result["equilibria"])):
        found = "The game has no pure equilibrium." if result["exhaustive"] else "No pure equilibrium was found."
        return found + _failures(result)
    name = result["planner"]["objective"]
    worst = result["fresh"][-2] if "fresh" in result else result["equilibria"][-1]
    lost = worst["welfare_lost"]
    which = "In the only equilibrium" if count == 1 else f"In the worst of {count} equilibria"
    which += "" if result["exhaustive"] else " that was found" if count == 1 else " that were found"
    if not lost:
        return f"{which}, {wording.phrase(name)} is the same as under a planner.{_failures(result)}"
    size = _with_interval(name, abs(lost), worst.get("welfare_lost_standard_error"), wording)
    planned = wording.amount(name, result["planner"]["value"])
    return (
        f"{which}, {wording.phrase(name)} is {'worse' if lost > 0 else 'better'} by {size} than under a planner, "
        f"who holds it at {planned}.{_failures(result)}"
    )


#: For each kind of search, a function of its stored settings and result.
SENTENCES: dict[str, Callable[[Stored, Stored, Wording], str]] = {"optimize": _optimum, "pareto": _front, "nash": _game}
