"""Fitting ensembles to rows. The ensembles of all folds train together, as one batched network."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from surrogates.data.scaling import InputScaling, OutcomeScaling
from surrogates.data.splits import Indices, split_groups
from surrogates.predictors.networks.adam import Adam
from surrogates.predictors.networks.backpropagation import Backpropagation
from surrogates.predictors.networks.ensemble import Architecture, Ensemble
from surrogates.predictors.networks.predictor import Networks
from surrogates.predictors.networks.soap import Soap
from surrogates.predictors.networks.stopping import EarlyStopping
from surrogates.predictors.task import Task
from surrogates.predictors.threads import one_thread, run_jobs, thread_count
from sweeps.core.errors import ModelError, describe, warn
from sweeps.core.progress import progress_bar
from sweeps.core.types import Floats

_RATE = 0.02  # This is about the highest at which SOAP is stable on networks of width 32.
_PLAIN_RATE = 1e-3  # This is the travel paper's.
_NOISY_SLOWING = 0.25  # At the full rate the best moment to stop comes and goes within a few steps.
_WARM_UP = 0.05  # SOAP needs this share of the steps to learn its bases.
_LOSS_SMOOTHING = 1e-3  # Below this error the absolute loss turns quadratic, so that the last steps settle.
_STOPPING_PARTS = 8  # Each member stops on another eighth of the points, so that the ensemble has fitted them all.
_MOST_STOPPING_ROWS = 4096  # More would take longer to check than to train on.
_ROWS_AT_ONCE = 2**16  # This keeps the float64 copies of a large table small.
_STEPS_DRAWN_AT_ONCE = 64
_LEAST_WORK_OF_THREAD = 2**20  # Multiplications in a layer. With fewer, threads mostly wait for Python's lock.


class Team(NamedTuple):
    """The members that make one ensemble."""

    rows: Indices
    members: int
    #: A factor from 0 to 1 for each input. Networks are slow to use an input with a small one.
    relevance: Floats | None = None
    #: Networks to go on from, in the place of untrained ones. The first team's stand for all.
    start: Ensemble | None = None


def fit_networks(
    task: Task,
    scalings: tuple[InputScaling, OutcomeScaling],
    teams: Sequence[Team],
    architecture: Architecture,
    seed: int,
    description: str = "Training",
) -> list[Networks]:
    """Return an ensemble for each team."""
    try:
        device = "cuda" if torch.cuda.is_available() else "cpu"
        trained = _Descent(task, scalings, teams, architecture, seed, device).run(description)
    except (RuntimeError, AssertionError) as error:  # torch raises either for a driver, a build or a full card.
        if device == "cpu":
            raise
        warn(f"The GPU cannot be used ({describe(error)}), so training runs on the CPU.")
        trained = _Descent(task, scalings, teams, architecture, seed, "cpu").run(description)
    if not all(weight.isfinite().all() for weight in trained.parameters()):
        raise ModelError("Training diverged. Check the table for extreme values, or try another seed.")
    ends = np.cumsum([team.members for team in teams]).tolist()
    members = [range(end - team.members, end) for team, end in zip(teams, ends, strict=True)]
    return [Networks(*scalings, trained.select(each)) for each in members]


class _Descent:
    """Each member has random draws of its own, so that the number of threads does not change what it learns."""

    def __init__(
        self,
        task: Task,
        scalings: tuple[InputScaling, OutcomeScaling],
        teams: Sequence[Team],
        architecture: Architecture,
        seed: int,
        device: str,
    ) -> None:
        self._task = task
        self._architecture = architecture
        self._seed = seed
        self._device = device
        self._stop = threading.Event()
        inputs, outcomes = scalings
        with one_thread():
            self._features = _scaled(inputs, task.inputs).to(device)
            self._targets = _scaled(outcomes, task.values).to(device)
        self._yes_no = outcomes.yes_no.to(device) if outcomes.yes_no.any() else None
        emphasis = np.ones(task.values.shape[1]) if task.emphasis is None else task.emphasis
        self._emphasis = torch.tensor(emphasis / emphasis.mean(), dtype=torch.float32, device=device)

        relevances = [np.ones(len(task.box)) if team.relevance is None else team.relevance for team in teams]
        by_member = np.repeat(relevances, [team.members for team in teams], axis=0)
        self._gains = torch.tensor(by_member, dtype=torch.float32)[:, inputs.input_of_feature].to(device)
        self._fitted = [team.rows for team in teams for _ in range(team.members)]
        self._batch = min(max(map(len, self._fitted)), _batch_size(max(map(len, self._fitted)), architecture))
        self._watched = self._set_stopping_rows_aside() if task.noisy else []
        self._untrained = Ensemble.untrained(architecture, len(self._fitted), inputs.size, len(emphasis), seed)
        if (start := teams[0].start) is not None:
            self._untrained = start.select([member % start.members for member in range(len(self._fitted))])
            self._untrained.input_weight.div_(self._gains.cpu()[:, :, None])

    def _set_stopping_rows_aside(self) -> list[Indices]:
        groups = split_groups(self._task.inputs)
        rank = np.random.default_rng(self._seed).permutation(groups.max() + 1)[groups]
        watched = []
        for member, rows in enumerate(self._fitted):
            distinct, place = np.unique(rank[rows], return_inverse=True)
            parts = max(min(_STOPPING_PARTS, len(distinct)), min(len(rows) // _MOST_STOPPING_ROWS, len(distinct) // 64))
            is_watched = place % parts == member % parts
            self._fitted[member] = rows if is_watched.all() else rows[~is_watched]
            watched.append(rows[is_watched][:: -(-is_watched.sum() // _MOST_STOPPING_ROWS)])
        return watched

    def run(self, description: str) -> Ensemble:
        work = len(self._fitted) * self._batch * self._architecture.width**2
        jobs = max(min(thread_count(), work // _LEAST_WORK_OF_THREAD, len(self._fitted)), 1)
        jobs = jobs if self._device == "cpu" else 1
        groups = [each.tolist() for each in np.array_split(np.arange(len(self._fitted)), jobs)]
        with progress_bar(description, self._architecture.steps, "steps") as self._bar:
            trained = Ensemble.joined(run_jobs(self._train, groups, self._stop.set))
        trained.input_weight.mul_(self._gains[:, :, None])
        return trained.cpu()

    def _losses(self, ensemble: Ensemble, members: list[int], rows: Tensor) -> Tensor:
        """Return the loss of each member on its own rows, as [member, row]."""
        outputs = ensemble(self._features[rows] * self._gains[members, None, :])
        wanted = self._targets[rows]
        weights = wanted.isfinite() * self._emphasis
        wanted = wanted.nan_to_num()
        squares = (outputs - wanted).square()
        losses = squares if self._task.mean else (squares + _LOSS_SMOOTHING**2).sqrt()
        if self._yes_no is not None:
            surprise = functional.binary_cross_entropy_with_logits(outputs, wanted, reduction="none")
            losses = torch.where(self._yes_no, surprise, losses)
        return (losses * weights).mean(dim=2)

    def _early_stopping(self, ensemble: Ensemble, members: list[int]) -> EarlyStopping:
        sizes = np.array([len(self._watched[member]) for member in members])
        rows = torch.tensor(np.stack([np.resize(self._watched[member], sizes.max()) for member in members]))
        counted = torch.tensor(np.arange(sizes.max()) < sizes[:, None], device=self._device)

        def errors(candidate: Ensemble) -> Tensor:
            return (self._losses(candidate, members, rows.to(self._device)) * counted).sum(dim=1)

        return EarlyStopping(ensemble, errors, self._architecture.steps)

    def _into_slopes(self, outputs: Tensor, rows: Tensor) -> None:
        """Replace the outputs with the slopes of each member's mean loss in them."""
        if self._yes_no is not None:
            outputs.copy_(torch.where(self._yes_no, outputs.sigmoid(), outputs))
        errors = outputs.sub_(self._targets.index_select(0, rows).view_as(outputs)).nan_to_num_()
        factors = 2 if self._task.mean else errors.square().add_(_LOSS_SMOOTHING**2).rsqrt_()
        errors.mul_(factors if self._yes_no is None else torch.where(self._yes_no, 1, factors))
        errors.mul_(self._emphasis / errors[0].numel())

    @torch.no_grad()
    @np.errstate(all="ignore")  # Weights that are not finite are noticed at the end.
    def _train(self, members: list[int]) -> Ensemble:
        architecture = self._architecture
        steps = architecture.steps
        ensemble = self._untrained.select(members).to(self._device)
        passes = Backpropagation(ensemble, self._batch)
        tensors, gradients = [each.detach() for each in ensemble.parameters()], passes.gradients
        of_weights: Sequence[Soap | Adam] = [Adam(tensors[:3], gradients[:3])]
        of_biases = Adam(tensors[3:], gradients[3:])
        peak_rate = _PLAIN_RATE
        if ensemble.residual:
            of_weights = list(map(Soap, tensors[:3], gradients[:3]))
            peak_rate = _RATE * min(1, 32 / architecture.width) * (_NOISY_SLOWING if self._task.noisy else 1)
        stopping = self._early_stopping(ensemble, members) if self._task.noisy else None
        generators = {member: np.random.default_rng([self._seed, member]) for member in members}
        gains = self._gains[members, None, :]

        for step in range(steps):
            if step % _STEPS_DRAWN_AT_ONCE == 0:
                shape = _STEPS_DRAWN_AT_ONCE, self._batch
                drawn = [generator.choice(self._fitted[member], shape) for member, generator in generators.items()]
                batches = torch.from_numpy(np.hstack(drawn)).to(self._device)
            rows = batches[step % _STEPS_DRAWN_AT_ONCE]
            torch.mul(self._features.index_select(0, rows).view_as(passes.features), gains, out=passes.features)
            self._into_slopes(passes.forward(), rows)
            passes.backward()
            rate = peak_rate * min((step + 1) / (_WARM_UP * steps), (steps - step) / ((1 - _WARM_UP) * steps), 1)
            for optimiser in of_weights:
                optimiser.step(rate, architecture.penalty)
            of_biases.step(rate, 0)
            if members[0] == 0:
                self._bar.update()
            if self._stop.is_set() or (stopping and stopping.is_done(step + 1)):
                break
        return stopping.best if stopping else ensemble


def _batch_size(rows: int, architecture: Architecture) -> int:
    if architecture.kind == "plain" or rows >= 50_000:
        return 512
    return 256 if rows > 1024 else 128 if rows > 256 else 64


def _scaled(scaling: InputScaling | OutcomeScaling, array: Floats) -> Tensor:
    starts = range(0, len(array), _ROWS_AT_ONCE)
    return torch.cat([scaling(torch.tensor(array[start : start + _ROWS_AT_ONCE])).float() for start in starts])
