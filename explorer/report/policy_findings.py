"""The result of each kind of policy search, in sentences."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from explorer.policy.estimates import LEVEL
from explorer.policy.front import constraint_notes
from explorer.policy.games.equilibria import no_equilibrium
from explorer.policy.games.fresh_seeds import doubtful_players
from explorer.policy.optimum import regret_note
from explorer.policy.results import number_in
from explorer.policy.sample import REGRET
from explorer.policy.verdicts import BROKEN, UNCONFIRMED, UNVARIED, WORSE
from explorer.report.wording import Wording, capital, listed, percent
from sweeps.core.groups import gather, label_of
from sweeps.inputs.draws import UNCONFIRMED_FIT

_MOST_LEVERS_SAID = 4  # More would bury the sentence. The table has them all.
_CRITERIA = {"tail": "the worst tenth of {}", "regret": "the largest regret in {}"}
Stored = Mapping[str, Any]


def _setting(policy: Stored, groups: Stored, levers: Stored, wording: Wording) -> str:
    if any(isinstance(value, list) for value in policy.values()):
        return f"{sum(map(np.size, policy.values())):,} values of {len(policy)} levers"
    if len(gathered := gather(policy)) > _MOST_LEVERS_SAID:
        return f"{len(policy)} levers, which the table under Policy lists"

    def exactly(name: str) -> str:
        return wording.setting(name, policy[name], levers.get(name, {}))

    def setting(name: str, members: list[str]) -> str:
        if len(members) == 1:
            return f"{wording.phrase(members[0])} to {exactly(members[0])}"
        if len(members) > _MOST_LEVERS_SAID or "schedule" in groups.get(name, ()):
            return f"{wording.phrase(name)} as shown under Policy"
        amounts = (f"{exactly(each)} for {label_of(each)}" for each in members)
        return f"{wording.phrase(name)} to {', '.join(amounts)}"

    return listed([setting(*each) for each in gathered.items()])


def _interval(name: str, scores: Stored, prefix: str, wording: Wording, sign: int = 1) -> str:
    """Return the interval of a fresh score in brackets, or nothing if it has none. `sign` turns it round."""
    low, high = sorted(sign * number_in(scores, prefix + side) for side in ("lower", "upper"))
    if not low < high:
        return ""
    return f" ({LEVEL:.0%} interval {wording.interval(name, low, high, is_change=prefix != '')}, on fresh runs)"


def _size(name: str, scores: Stored, key: str, wording: Wording) -> str:
    """Return the size of a change without its sign, and its interval."""
    size = wording.amount(name, abs(scores[key]), is_change=True)
    return size + _interval(name, scores, f"{key}_", wording, -1 if scores[key] < 0 else 1)


def _doubt(scores: Stored, verdict: str | None) -> str:
    """Return the sentence that a fresh difference needs, unless its interval settles it."""
    if verdict is None:
        return " It was stored without an interval, so it is unconfirmed."
    if verdict == UNVARIED:
        chance = percent(scores["unseen_chance"])
        return (
            f" It was the same in every fresh run, but they may have missed an event with a chance of up to {chance}."
        )
    return " That is unconfirmed, and may be chance." if verdict == UNCONFIRMED else ""


def _failures(result: Stored, fresh: Stored | None = None) -> str:
    text = f" {result['failed']:,} of its solves failed and were left out." if result["failed"] else ""
    if fresh and fresh["left_out"]:
        text += f" {fresh['left_out']:,} of the fresh seeds or scenarios failed and were left out."
    return text


def _optimum(settings: Stored, result: Stored, wording: Wording) -> str:
    name = next(iter(settings["objectives"]))
    criterion = settings.get("criterion", "mean")
    subject = _CRITERIA.get(criterion, "{}").format(wording.phrase(name))
    fresh = result["fresh"]
    scores = fresh or {"value": result["value"], "baseline_value": result["baseline"]["value"], "gain": result["gain"]}
    value, usual = scores["value"], scores["baseline_value"]
    ending = _constraints(result, wording) + _failures(result, fresh)
    ending += f" {UNCONFIRMED_FIT}" if fresh and fresh.get("fit_unconfirmed") else ""
    if result["policy"] == result["baseline"]["policy"] or (value == usual and not fresh):
        level = wording.amount(name, value) + _interval(name, scores, "", wording)
        return f"No policy that was tried beats doing nothing, which leaves {subject} at {level}.{ending}"
    is_doubted = fresh and fresh.get("verdict") in (WORSE, UNCONFIRMED)
    text = f"The {'policy that did best in the search' if is_doubted else 'best policy'} sets "
    text += f"{_setting(result['policy'], result.get('groups', {}), settings.get('levers', {}), wording)}."
    if value is None or usual is None:
        level = wording.amount(name, value) + _interval(name, scores, "", wording)
        return f"{text} {capital(subject)} is then {level}.{ending}"
    before, after = wording.distinct(name, usual, value)
    change = _size(name, scores, "gain", wording)
    if fresh and fresh.get("verdict") == UNCONFIRMED:
        text += f" On fresh runs {subject} is {before} without it and {after} with it, a difference of {change}."
    else:
        text += (
            f" It {'raises' if value > usual else 'lowers'} {subject} from {before} to {after}, a change of {change}."
        )
    if fresh:
        text += _doubt(fresh, fresh.get("verdict"))
        text += f" {regret_note(fresh)}" if fresh.get("criterion") == REGRET else ""
    return text + ending


def _constraints(result: Stored, wording: Wording) -> str:
    fresh = result["fresh"] or {}
    text = ""
    for name, found in fresh.get("constraints", {}).items():
        if found["verdict"] in (BROKEN, UNCONFIRMED):
            level = wording.amount(name, found["value"]) + _interval(name, found, "", wording)
            text += f" The constraint on {wording.phrase(name)} is {found['verdict']}: it is {level}."
    breaks = not result["baseline"]["feasible"] and bool(result["baseline"]["outcomes"])
    if "baseline_constraints" in fresh:
        breaks = any(found["verdict"] == BROKEN for found in fresh["baseline_constraints"].values())
    return text + (" Doing nothing breaks a constraint." if breaks else "")


def _front(settings: Stored, result: Stored, wording: Wording) -> str:
    is_random = "fresh" in result
    rows = result["fresh"][:-1] if is_random else result["front"]
    ending = constraint_notes(result) + _failures(result, rows[0]) if is_random else _failures(result)
    if len(rows) < 2:
        goals = listed([*map(wording.phrase, result["objectives"])])
        if is_random:
            return f"In the search, one policy was best for {goals} at once. That may be chance.{ending}"
        return f"One policy is best for {goals} at once.{ending}"
    first, second = names = result["objectives"][:2]
    spans = [" to ".join(wording.distinct(name, rows[0].get(name), rows[-1].get(name))) for name in names]
    text = (
        f"Among the {len(rows)} policies that no other {'beat in the search' if is_random else 'beats'}, moving "
        f"{wording.phrase(first)} from {spans[0]} takes {wording.phrase(second)} from {spans[1]}."
    )
    if is_random and (close := [name for name in names if not _are_apart(name, rows[0], rows[-1])]):
        text += f" The change in {listed([*map(wording.phrase, close)])} is unconfirmed, and may be chance."
    return text + ending


def _are_apart(name: str, *rows: Stored) -> bool:
    """Whether two fresh intervals do not overlap. A value that never varied has none, and stands for itself."""
    if f"{name}_lower" not in rows[0]:
        return False
    lows, highs = (
        [number_in(row, name if math.isnan(number_in(row, name + side)) else name + side) for row in rows]
        for side in ("_lower", "_upper")
    )
    return bool(np.max(lows) > np.min(highs))


def _game(settings: Stored, result: Stored, wording: Wording) -> str:
    if not (count := len(result["equilibria"])):
        return no_equilibrium(result) + _failures(result)
    name = result["planner"]["objective"]
    fresh = result.get("fresh")
    worst = fresh[-2] if fresh else result["equilibria"][-1]
    lost = worst["welfare_lost"]
    which = "In the only equilibrium" if count == 1 else f"In the worst of {count} equilibria"
    which += "" if result["exhaustive"] and not fresh else " that was found" if count == 1 else " that were found"
    ending = _failures(result, fresh and worst)
    if fresh and (names := doubtful_players(result["objectives"], fresh)):
        ending = f" On fresh runs an equilibrium does not hold: {listed(names)} would gain by deviating.{ending}"
    if fresh and lost is not None:
        ending = _doubt(worst, worst.get("planner_verdict")) + ending
    if lost is None:
        return f"{which}, {wording.phrase(name)} could not be scored on fresh runs.{ending}"
    if not lost:
        return f"{which}, {wording.phrase(name)} is the same as under a planner.{ending}"
    planned = wording.amount(name, fresh[-1][name] if fresh else result["planner"]["value"])
    return (
        f"{which}, {wording.phrase(name)} is {'worse' if lost > 0 else 'better'} by "
        f"{_size(name, worst, 'welfare_lost', wording)} than under a planner, who holds it at {planned}.{ending}"
    )


#: For each kind of search, a function of its stored settings and result.
SENTENCES: dict[str, Callable[[Stored, Stored, Wording], str]] = {"optimize": _optimum, "pareto": _front, "nash": _game}
