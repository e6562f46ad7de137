"""From the true solves that check the rules, to each value and its interval.

A rule's gain over a contender is the emulator's average over many draws, corrected by its mean error in true solves.
That is unbiased however poor the emulator is. The value of information differs from that gain in two ways.

Another policy may be better under doubt. So the lower end holds against every contender, less what one that was not
tried may add. And another rule may be better, so the upper end adds what may have been missed. The emulator says how
much, once it has learned from all solves, and so do the true solves of other policies at the same draws.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.fitting.information.question import LEVEL
from explorer.fitting.information.result import Decision
from explorer.fitting.information.rounds import Course, in_pieces, share_found
from explorer.fitting.information.rules import TOLERANCE, Rules
from surrogates.explain.means import mean_interval, share_interval
from sweeps.core.types import Floats, to_python

_FEWEST_CHECKS = 4


class Gain(NamedTuple):
    value: float
    lower: float
    upper: float


def corrected_mean(everywhere: Floats, emulated: Floats, true: Floats) -> Gain:
    """Estimate a mean over the draws that solve, from the emulator at many draws, and from both at some.

    NaN marks a draw that fails, or that the emulator expects to. The result is a ratio of two corrected means, so a
    wrong guess of where the model fails is corrected too.
    """
    if np.isfinite(true).sum() < _FEWEST_CHECKS:
        return Gain(np.nan, np.nan, np.nan)
    share = np.isfinite(everywhere).mean() + np.isfinite(true).mean() - np.isfinite(emulated).mean()
    # The few draws that a table has may all have been checked, and failed to be what the emulator expected.
    share = share if share > 0 else np.isfinite(true).mean()

    def parts(centre: float) -> list[Floats]:
        many, some, solved = (np.nan_to_num(each - centre) / share for each in (everywhere, emulated, true))
        return [many, solved - some]

    value = float(sum(each.mean() for each in parts(0)))
    intervals = [mean_interval(each, LEVEL) for each in parts(value)]
    below, above = np.hypot(*np.nan_to_num([[each.mean - each.lower, each.upper - each.mean] for each in intervals]))
    return Gain(value, value - below, value + above)


def _emulated(course: Course, rules: Rules, numbers: np.ndarray) -> Floats:
    """Return the losses of the contenders and then of the rules, as [draw, policy]."""
    pieces = []
    for piece in in_pieces(numbers):
        contenders, candidates = np.split(
            rules.table(piece, np.vstack([rules.contenders, rules.candidates])), [len(rules.contenders)], axis=1
        )
        losses = np.hstack([contenders, np.take_along_axis(candidates, rules.choices(piece, rules.candidates), axis=1)])
        pieces.append(np.where(rules.failures.draws_solve(course.pool.places(piece))[:, np.newaxis], losses, np.nan))
    return np.vstack(pieces)


def in_the_running(failed: np.ndarray) -> np.ndarray:
    """Return the contenders that fail about as seldom as any does, from their failures as [draw, contender]."""
    counts = failed.sum(axis=0)
    return np.flatnonzero(counts - counts.min() <= 2 * np.sqrt(counts))


def missed_nearby(losses: Floats, levers: int) -> float:
    """Return the regret of the informed choice that its explorers point to. It shows a kink that the emulator rounds.

    The columns are that choice and its explorer and, for a random model, both again with another seed. One seed picks
    the better of the two and the other scores it, so luck wins nothing.
    """
    gains = np.nan_to_num(losses[:, ::2] - losses[:, 1::2])
    return max(float((gains * (gains[:, ::-1] > 0)).mean()), 0) / share_found(levers)


def unseen_gain(differences: Floats, draws: int) -> float:
    """Return what a region that no draw has hit could be worth, if policies differ there as they do elsewhere."""
    if not differences.any():
        return np.nan
    return float(share_interval(0, draws, LEVEL)[1] * np.sqrt(np.square(differences).max(axis=1).mean()))


def estimate_values(course: Course) -> tuple[pd.DataFrame, Decision]:
    question = course.question
    rules, latest = course.rules(course.rounds[-1].learns_from), course.rules(len(course.rounds))
    columns = len(rules.contenders) + np.arange(len(question.groups))
    informed = columns[-1]
    everywhere = _emulated(course, rules, np.arange(course.pool.size))
    emulated = _emulated(course, rules, course.checked)
    failed = np.isnan(course.losses[:, : informed + 1])
    running = in_the_running(failed[:, : len(rules.contenders)])
    # The draws at which the usual policy fails are left out. Where another one fails, the usual one takes its place.
    usual = running[0]
    kept = ~failed[:, usual]
    true = np.where(failed | failed[:, [usual]], course.losses[:, [usual]], course.losses[:, : informed + 1])

    @cache
    def gain(policy: int, over: int) -> Gain:
        return corrected_mean(*(each[:, over] - each[:, policy] for each in (everywhere, emulated, true)))

    best = running[np.argmax([gain(each, usual).value for each in running])]
    values = np.maximum([gain(column, best).value for column in columns], 0)  # Information can always be ignored.
    missed = latest.missed_by(rules)
    untried = 0.0
    if kept.any():
        # A rule whose policy failed might have gained what the emulator expected, with a policy close by.
        hoped = np.nan_to_num(np.maximum(emulated[:, [usual]] - emulated[:, columns], 0))
        missed += (hoped * failed[:, columns])[kept].mean(axis=0)
        if not question.is_random:
            missed += (true[kept, informed] - true[kept].min(axis=1)).mean()
        if question.policies.crossed is None:
            untried = latest.missed_under_doubt(rules.contenders[running])
            # What is not learned smooths a kink, so a rule that gains less also misses less.
            shares = values / values[-1] if values[-1] else 1
            missed += shares * missed_nearby(course.losses[kept, informed:], len(question.policies.box))

    lower = np.min([[gain(column, each).lower for column in columns] for each in running], axis=0) - untried
    upper = np.array([gain(column, best).upper for column in columns]) + missed
    least_upper = unseen_gain(true[kept] - true[kept][:, [best]], course.draw_count)
    table = {"value": values, "value_lower": np.maximum(lower, 0), "value_upper": np.maximum(upper, least_upper)}

    shortfall = float(np.max([gain(each, best).upper for each in running]) + untried)
    losses = course.solves(len(course.rounds)).losses
    decision: Decision = {
        "policy": {name: to_python(each[best]) for name, each in question.policies.values(rules.contenders).items()},
        "confirmed": bool(shortfall <= TOLERANCE * values[-1]),
        "shortfall": None if np.isnan(shortfall) else shortfall,
        "rivals": len(rules.contenders) - 1,
        "checks": int(kept.sum()),
        "solved": int(np.isfinite(losses).sum()),
        "failed": int(np.isnan(losses).sum()),
    }
    return pd.DataFrame({"parameter": list(question.groups), **table}), decision
