"""Fitting networks and Gaussian processes to a task, and choosing their blend on rows that neither has fitted."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from surrogates.data.scaling import InputScaling, OutcomeScaling
from surrogates.data.splits import Split
from surrogates.predictors.blend import Blend
from surrogates.predictors.networks.ensemble import Architecture, Ensemble
from surrogates.predictors.networks.fitting import Team, fit_networks
from surrogates.predictors.networks.predictor import Networks
from surrogates.predictors.noise import FEWEST_REPEATS, between_replicates
from surrogates.predictors.process_fitting import Fitted, ProcessFitter, tuning_points
from surrogates.predictors.task import Task
from surrogates.predictors.threads import one_thread
from sweeps.core.types import Floats

_WEIGHTS = np.linspace(0, 1, 11)
_MEMBERS_PER_FOLD = 2  # Two are the fewest that can disagree.
# In a large table a process makes predictions several times slower, so it must lower the error by this share.
_LEAST_GAIN = 0.1
_LEAST_RELEVANCE = 0.03  # Networks can still find an input that the process overlooked.
_RELEVANCE_POWER = 0.5
_PROBES = 128
_SHARES_OF_STEPS = 0.75, 0.75  # For the folds, and then for the final networks.
_EXACT = 1e-3  # In standard deviations. Networks do not come this close, so beside such a process they get no weight.
_STEPS_WITHOUT_WEIGHT = 60  # They then only show how errors move together.


class Blends(NamedTuple):
    final: Blend
    #: The blend of each fold. Not even its weights have seen the fold's tested rows.
    folds: list[Blend]


def fit_blend(task: Task, split: Split, architecture: Architecture, seed: int, with_process: Sequence[int]) -> Blends:
    """Learn a task. Only the outcomes in `with_process` get a Gaussian process."""
    row_sets = [split.fitted, *(fold.fitted for fold in split.folds)]
    with one_thread():
        scalings = task.scalings(split.fitted)
        fitter = ProcessFitter(task, scalings[0], tuning_points(max(len(with_process), 1), architecture.steps))
    processes = fitter.fit(with_process, row_sets)

    teams = []
    varying = int((~scalings[1].constant).sum())
    for index, (rows, fitted) in enumerate(zip(row_sets, processes, strict=True)):
        relevance = None
        if fitted and len(fitted) >= varying:
            with one_thread():
                relevance = np.maximum(fitter.relevance(fitted) ** _RELEVANCE_POWER, _LEAST_RELEVANCE)
        teams.append(Team(rows, _MEMBERS_PER_FOLD if index else architecture.members, relevance))
    for_networks = task
    if processes[0] and len(processes[0]) >= varying:
        errors = _errors_of(processes, fitter, task, split)
        if task.noisy and split.folds and _is_noise_minor(task, errors, processes[0]):
            for_networks = replace(task, noisy=False)
        if all(np.abs(each).sum() < _EXACT * len(each) for each in errors.values()):
            architecture = replace(architecture, steps=min(architecture.steps, _STEPS_WITHOUT_WEIGHT))
    networks = _trained(for_networks, scalings, teams, architecture, seed)

    def blend(index: int, weights: Floats) -> Blend:
        # Folds need every process for their spread, and a noisy outcome needs its scatter.
        kept = {column: each for column, each in processes[index].items() if weights[column] or split.folds}
        return _blend(networks[index], kept, processes[index], fitter.features, weights)

    def losses(index: int, rows: np.ndarray) -> Floats:
        return _losses(blend(index, np.ones(task.values.shape[1])), task.of_rows(rows))

    has_process = np.isin(np.arange(task.values.shape[1]), list(processes[0]))
    if not split.folds:
        return Blends(blend(0, has_process * _best(losses(0, split.choosing), _LEAST_GAIN)), [])
    by_fold = np.array([losses(index, fold.tested) for index, fold in enumerate(split.folds, start=1)])
    folds = [
        blend(index + 1, has_process * _best(np.delete(by_fold, index, axis=0).sum(axis=0)))
        for index in range(len(by_fold))
    ]
    final = blend(0, has_process * _best(by_fold.sum(axis=0)))
    _align_spreads(final, folds, task.inputs[split.fitted])
    return Blends(final, folds)


def _trained(
    task: Task, scalings: tuple[InputScaling, OutcomeScaling], teams: list[Team], architecture: Architecture, seed: int
) -> list[Networks]:
    """The final networks go on from those of the folds, unless they must stop on rows that they have never fitted."""
    final, *of_folds = teams
    if task.noisy or not of_folds:
        return fit_networks(task, scalings, teams, architecture, seed)
    first, then = (replace(architecture, steps=math.ceil(share * architecture.steps)) for share in _SHARES_OF_STEPS)
    folds = fit_networks(task, scalings, of_folds, first, seed, "Training the folds")
    start = Ensemble.joined([each.ensemble.select([member]) for member in range(_MEMBERS_PER_FOLD) for each in folds])
    return [*fit_networks(task, scalings, [final._replace(start=start)], then, seed), *folds]


def _align_spreads(final: Blend, folds: list[Blend], inputs: Floats) -> None:
    """Give all folds and the final blend the same typical spread.

    Intervals are calibrated on the folds. One process can be many times as sure of itself as the next while the errors
    stay the same, above all where the networks make the prediction.
    """
    generator = np.random.default_rng(0)
    unfitted = torch.tensor(generator.permuted(inputs[generator.integers(len(inputs), size=_PROBES)], axis=0))
    with one_thread(), torch.no_grad():
        typical = torch.stack([each.centre_and_spread(unfitted)[1].median(dim=0).values for each in (final, *folds)])
    factors = typical[1:].median(dim=0).values / typical
    for blend, own in zip((final, *folds), factors, strict=True):
        blend.widening = torch.where(own.isfinite() & (own > 0), own, 1)


def _errors_of(
    processes: list[dict[int, Fitted]], fitter: ProcessFitter, task: Task, split: Split
) -> dict[int, Floats]:
    """Return each process's errors on rows that it has not fitted, in standard deviations of its outcome."""
    tested = [fold.tested for fold in split.folds] or [split.choosing]
    errors = {}
    with one_thread(), torch.no_grad():
        for column, (final, _) in processes[0].items():
            judges = [each[column].process for each in processes[-len(tested) :]]
            predicted = [judge(fitter.features_of(rows)).numpy() for judge, rows in zip(judges, tested, strict=True)]
            true = task.values[np.concatenate(tested), column]
            errors[column] = (np.concatenate(predicted) - true)[~np.isnan(true)] / float(final.settings.outcome_scale)
    return errors


def _is_noise_minor(task: Task, errors: dict[int, Floats], processes: dict[int, Fitted]) -> bool:
    """Return whether the means of the replicates lie closer to the truth than any process does.

    Networks then lose little by fitting the means. Stopping them early would lose more: in a small table it rests on a
    few points, and their few large errors stop it before any narrow feature is learned.
    """
    scales = np.ones(task.values.shape[1])
    scales[list(processes)] = [float(each.process.settings.outcome_scale) for each in processes.values()]
    noise, repeats = between_replicates(task, scales)
    runs = len(task.points) / (task.points.max() + 1)
    return all(
        repeats[column] >= FEWEST_REPEATS and np.mean(own**2) > noise[column] ** 2 * (1 + 1 / runs)
        for column, own in errors.items()
    )


def _blend(
    networks: Networks, kept: dict[int, Fitted], fitted: dict[int, Fitted], features: torch.Tensor, weights: Floats
) -> Blend:
    processes = {column: each.process for column, each in kept.items()}
    scatters = {column: each.scatter for column, each in fitted.items() if each.scatter}
    return Blend(networks, processes, scatters, features, torch.tensor(weights))


def _losses(blend: Blend, tested: Task) -> Floats:
    """Return the total error at each of the weights, as [weight, outcome]."""
    scaling = blend.networks.outcomes
    points = torch.tensor(tested.inputs)
    with one_thread(), torch.no_grad():
        networks = blend.networks.centre_and_spread(points)[0]
        processes = blend.scaled_processes(points, networks)
        mixed = blend.from_working_scale(torch.lerp(networks, processes, torch.tensor(_WEIGHTS)[:, None, None]))
        errors = (mixed - torch.tensor(tested.values)) / scaling.width
        # Absolute errors would favour medians, and probabilities of 0 and 1.
        return torch.where(scaling.yes_no | tested.mean, errors.square(), errors.abs()).nansum(dim=1).numpy()


def _best(losses: Floats, least_gain: float = 0) -> Floats:
    return np.where(losses.min(axis=0) < (1 - least_gain) * losses[0], _WEIGHTS[losses.argmin(axis=0)], 0)
