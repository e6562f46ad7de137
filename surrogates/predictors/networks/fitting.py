"""Fitting an ensemble to rows."""

from collections.abc import Callable, Mapping

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from surrogates.data.scaling import InputScaling, OutcomeScaling
from surrogates.predictors.networks.ensemble import Architecture, Ensemble, consensus, limited_threads
from surrogates.predictors.networks.soap import Soap
from sweeps.core.errors import ModelError
from sweeps.core.progress import progress_bar
from sweeps.core.types import Floats
from sweeps.inputs.ranges import Domain

_RATE, _PLAIN_RATE = 0.02, 1e-3
_WARM_UP = 0.05
_LOSS_SMOOTHING = 1e-3
_ROWS_AT_ONCE = 2048
_ROWS_IN_CACHE = 512  # a layer's activations for this many stay in the processor's cache
_ROWS_FOR_SCALING = 2**16


class Predictor(nn.Module):
    """Scaling, ensemble and unscaling: all the numbers that a prediction needs."""

    def __init__(self, box: Mapping[str, Domain], outcomes: int, architecture: Architecture, seed: int = 0) -> None:
        super().__init__()
        self.inputs, self.outcomes = InputScaling(box), OutcomeScaling(outcomes)
        self.ensemble = Ensemble(architecture, self.inputs.size, outcomes, torch.Generator().manual_seed(seed))

    def scaled_members(self, points: Tensor) -> Tensor:
        outputs = [self.ensemble(features) for features in self.inputs(points).split(_ROWS_IN_CACHE)]
        return self.outcomes.from_network(torch.cat(outputs, dim=1))

    def forward(self, points: Tensor) -> Tensor:
        return self.outcomes.invert(consensus(self.scaled_members(points)))

    def _in_chunks(self, points: Floats, compute: Callable[[Tensor], Tensor]) -> Floats:
        with torch.inference_mode(), limited_threads(1 + len(points) // 64):
            chunks = torch.tensor(points, dtype=torch.float64).split(_ROWS_AT_ONCE)
            return torch.cat([compute(chunk) for chunk in chunks], dim=-2).double().numpy()

    def predict(self, points: Floats) -> Floats:
        return self._in_chunks(points, self.forward)

    def members(self, points: Floats) -> Floats:
        """Each network's own prediction, as [member, row, outcome]."""
        return self._in_chunks(points, lambda chunk: self.outcomes.invert(self.scaled_members(chunk)))

    def centre_and_spread(self, points: Floats) -> Floats:
        """The consensus and the members' standard deviation on the networks' own scale, as [2, row, outcome]."""

        def compute(chunk: Tensor) -> Tensor:
            members = self.scaled_members(chunk)
            return torch.stack([consensus(members), (members - members.mean(dim=0)).square().mean(dim=0).sqrt()])

        return self._in_chunks(points, compute)


def fit(
    box: Mapping[str, Domain],
    inputs: Floats,
    values: Floats,
    architecture: Architecture,
    seed: int,
    member_rows: NDArray[np.int64] | None = None,
    description: str = "Training",
) -> Predictor:
    """Train for a fixed number of steps, so that no row is spent on stopping.

    `member_rows` gives each member rows of its own, as [member, row]; without it all see every row.
    """
    with limited_threads(), torch.enable_grad():
        predictor = Predictor(box, values.shape[1], architecture, seed)
        predictor.inputs.fit(inputs[:: -(-len(inputs) // _ROWS_FOR_SCALING) | 1].copy())
        predictor.outcomes.fit(values)
        features = torch.cat([predictor.inputs(chunk) for chunk in torch.from_numpy(inputs).split(2**16)])
        targets = torch.cat([predictor.outcomes(chunk).float() for chunk in torch.from_numpy(values).split(2**16)])
        rows = (
            torch.arange(len(inputs)).expand(architecture.members, -1)
            if member_rows is None
            else torch.from_numpy(member_rows)
        )
        device = "cuda" if torch.cuda.is_available() else "cpu"
        features, targets, yes_no = (tensor.to(device) for tensor in (features, targets, predictor.outcomes.yes_no))
        _descend(predictor.ensemble.to(device), features, targets, yes_no, rows, architecture, seed, description)
    predictor.cpu().requires_grad_(False)
    if not all(weight.isfinite().all() for weight in predictor.parameters()):
        raise ModelError("Training diverged. Check the table for extreme values, or try another seed.")
    return predictor


def _descend(
    ensemble: Ensemble,
    features: Tensor,
    targets: Tensor,
    yes_no: Tensor,
    rows: Tensor,
    architecture: Architecture,
    seed: int,
    description: str,
) -> None:
    weights = [ensemble.input_weight, ensemble.hidden_weight, ensemble.output_weight]
    biases = [ensemble.input_bias, ensemble.hidden_bias, ensemble.output_bias]
    soaps = [Soap(weight) for weight in weights] if ensemble.residual else []
    groups = [{"params": biases}] + ([] if soaps else [{"params": weights, "weight_decay": architecture.penalty}])
    adam = torch.optim.Adam(groups, betas=(0.9, 0.99), fused=True)
    peak_rate = _RATE * min(1, 32 / architecture.width) if soaps else _PLAIN_RATE
    batch = min(rows.shape[1], 256 if rows.shape[1] < 50_000 and soaps else 512)
    generator, steps, any_yes_no = torch.Generator().manual_seed(seed), architecture.steps, bool(yes_no.any())

    with progress_bar(description, steps, "steps") as bar:
        for step in range(steps):
            rate = peak_rate * min((step + 1) / (_WARM_UP * steps), (steps - step) / ((1 - _WARM_UP) * steps), 1)
            chosen = rows.gather(1, torch.randint(rows.shape[1], (len(rows), batch), generator=generator))
            chosen = chosen.to(features.device)
            outputs, wanted = ensemble(features[chosen]), targets[chosen]
            known, wanted = wanted.isfinite(), wanted.nan_to_num()
            losses = ((outputs - wanted).square() + _LOSS_SMOOTHING**2).sqrt()
            if any_yes_no:
                surprise = functional.binary_cross_entropy_with_logits(outputs, wanted, reduction="none")
                losses = torch.where(yes_no, surprise, losses)
            ((losses * known).mean() * len(rows)).backward()
            for soap in soaps:
                soap.step(rate, architecture.penalty)
            for group in adam.param_groups:
                group["lr"] = rate
            adam.step()
            adam.zero_grad()
            bar.update()
