"""When not to believe a fit. Each check returns a sentence that names the cause and the remedy."""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from explorer.fitting.likelihood import Assessment, Unknowns
from sweeps.core.types import Floats
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.ranges import Choice, Domain

_MOST_R_HAT = 1.05  # Above this, the populations' means differ by a third of a standard deviation.
_LEAST_DISTINCT_SHARE = 0.1
_FEWEST_RISES = 7
_FALLING_SHARE = 0.25
# A parameter is piled on a bound if its density in the last fiftieth of its draws' range is this much of its highest,
# and several times the prior's.
_EDGE_SHARE = 0.02
_PILED = 0.5
_TIMES_THE_PRIOR = 3
_FAR_TAIL = 0.001  # A median beyond this quantile of the prior means that the data and the prior disagree.
_LEAST_CHANGE = 0.1  # The data inform a parameter if they move its distribution function by this much somewhere.
_UNLIKELY = 1e-3  # A right model is accused of a misfit in about this share of data sets.


def r_hat(scores: Floats) -> Floats:
    """Return Gelman and Rubin's statistic on normal scores of ranks, for each unknown of `Posterior.scores`."""
    flat = scores.reshape(-1, scores.shape[2])
    normal = special.ndtri(stats.rankdata(flat, axis=0) / (len(flat) + 1)).reshape(scores.shape)
    # Distances from the median show populations that agree in place and not in width.
    both = np.stack([normal, np.abs(normal)])
    within = both.var(axis=2).mean(axis=1)
    return np.asarray(np.sqrt(1 + both.mean(axis=2).var(axis=1, ddof=1) / np.maximum(within, 1e-12)).max(axis=0))


def note_on(domain: Domain, quantiles: Floats) -> str:
    """Return what is wrong with one parameter, from the places of its draws in its prior."""
    if stats.kstest(quantiles, "uniform").statistic < _LEAST_CHANGE:
        return "not informed by the data"
    if isinstance(domain, Choice):
        return ""
    support = domain.support if isinstance(domain, Distribution) else (domain.low, domain.high)
    for side, bound, distances in (("lower", support[0], quantiles), ("upper", support[1], 1 - quantiles)):
        if not np.isfinite(bound):
            if np.median(distances) < _FAR_TAIL:
                return f"far in the {side} tail of its prior"
            continue
        reach = np.quantile(distances, 0.99)
        counts, _ = np.histogram(distances, int(1 / _EDGE_SHARE), (0, reach))
        if counts[0] >= _PILED * counts.max() and counts[0] / len(distances) > _TIMES_THE_PRIOR * _EDGE_SHARE * reach:
            return f"piled on the {side} bound of its prior"
    return ""


def parameter_warnings(notes: dict[str, str]) -> Iterator[str]:
    for name, note in notes.items():
        if note:
            yield f'"{name}" is {note}. What the fit says of it rests on the prior, so check that prior.'


def mixing_doubts(scores: Floats, has_arrived: bool, advice: str) -> list[str]:
    flat = scores.reshape(-1, scores.shape[2])
    worst = r_hat(scores).max()
    if has_arrived and worst <= _MOST_R_HAT and len(np.unique(flat[:, 0])) >= _LEAST_DISTINCT_SHARE * len(flat):
        return []
    return [
        f"The sampler's chains have not mixed (R-hat {worst:.2f}), so they may miss a mode or weigh it wrongly. "
        + advice
    ]


def cumulative_warnings(unknowns: Unknowns, solved: Floats) -> Iterator[str]:
    """Counts that never fall and level off are running totals, unless the model's own path mostly does so too."""
    for noise, place in zip(unknowns.noises, unknowns.places, strict=True):
        observed = noise.observed
        rises = np.diff(observed.values)
        if len(rises) < _FEWEST_RISES or rises.min() < 0 or observed.values[0] < 0:
            continue
        has_levelled = rises[-2:].mean() < rises.max() / 2 and (rises > 0).mean() > 0.5
        falling = (np.diff(solved[:, place], axis=1) < 0).any(axis=1).mean()
        if has_levelled and falling > _FALLING_SHARE:
            yield (
                f'The data for "{observed.name}" never fall and then level off, so they look cumulative, while the '
                "model's path can fall. If they are running totals, give their differences."
            )


def misfit_warnings(unknowns: Unknowns, assessment: Assessment | None, solved: Floats) -> Iterator[str]:
    """`solved` has the model's values over the prior."""
    if assessment is None:
        return
    solved = solved[np.isfinite(solved).all(axis=1)]
    best = int(np.nanargmax(assessment.log_likelihood))
    deviance = np.nanmin(assessment.deviance)
    residuals = assessment.residuals[best]
    advice = (
        "The draws are then the least bad values, and their intervals are too narrow. Check the model and the noise."
    )
    if stats.chi2.sf(deviance, len(unknowns.data)) < _UNLIKELY:
        worst = max(
            zip(unknowns.noises, unknowns.places, strict=True), key=lambda each: np.abs(residuals[each[1]]).max()
        )
        yield (
            f'No parameter value in the prior can produce these data. The best misses "{worst[0].observed.name}" by '
            f"{np.abs(residuals).max():.3g} standard deviations. {advice}"
        )
        return
    for noise, place in zip(unknowns.noises, unknowns.places, strict=True):
        # A fitted scale grows until any miss is noise. The misses then run in streaks, or all lie on one side.
        own = residuals[place]
        streaks = (own[1:] * own[:-1]).sum() / np.sqrt((own[1:] ** 2 * own[:-1] ** 2).sum() or 1)
        is_beyond = (noise.centre > solved[:, place].max(axis=0)).all() or (
            noise.centre < solved[:, place].min(axis=0)
        ).all()
        if (stats.norm.sf(streaks) < _UNLIKELY and not unknowns.is_random) or (
            is_beyond and isinstance(noise.scale, Domain)
        ):
            yield (
                f'No parameter value in the prior can produce the course of "{noise.observed.name}": the data lie on '
                f"one side of the best fit for longer than noise explains. {advice}"
            )
