"""An ensemble of small networks, held and run as one batched network."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from surrogates.predictors.networks.products import product
from sweeps.core.checks import is_number, whole_number
from sweeps.core.errors import ParameterError
from sweeps.core.names import require

_MEMBER_AXIS = -3  # Every tensor ends in [member, from, to].
_BYTES_IN_CACHE = 2**19  # A layer's activations of this size stay in the processor's cache.
# Half the width and half as much depth again learn a few outcomes as well, in half the time.
_NARROW = 16
_MOST_NARROW_ROWS = 4096
_MOST_NARROW_OUTCOMES = 8
_LIMITS = {"width": (2, 1024), "depth": (1, 16), "members": (2, 64), "steps": (1, 10**7)}


@dataclass(frozen=True)
class Architecture:
    """`residual` has `depth` blocks of two layers with SiLU. `plain` is the paper's: `depth` ReLU layers under Adam."""

    kind: str
    width: int
    depth: int
    members: int
    steps: int
    penalty: float  # decoupled weight decay if residual, an L2 penalty if plain

    @classmethod
    def choose(cls, rows: int, inputs: int, outcomes: int, changes: Mapping[str, Any] | None = None) -> "Architecture":
        """Return the default for a table of this size. With few rows, many narrow networks beat a few wide."""
        width, members = (32, 8) if rows < 12_000 else (48, 5) if rows < 100_000 else (64, 3)
        width = max(width, min(128, 16 * math.ceil(max(inputs, outcomes) / 16)))
        # A small table cannot show more directions than a narrow network holds, however many inputs it has.
        most_inputs = 2 * _NARROW if rows <= 512 else _NARROW
        if rows <= _MOST_NARROW_ROWS and inputs <= most_inputs and outcomes <= _MOST_NARROW_OUTCOMES:
            width = _NARROW
        # A small table also trains networks for its folds, and needs fewer steps to be fitted closely.
        steps = int(min(max((30 if rows <= 1024 else 80) * math.sqrt(rows), 400), 32_000))
        depth = 6 if width == _NARROW and "width" not in (changes or {}) else 4
        default = cls("residual", width, depth, members, steps, 0.05 * min(1, math.sqrt(4000 / rows)))
        checked = dict(changes or {})
        for name, value in checked.items():
            require(name, asdict(default), "setting", "The architecture")
            if name in _LIMITS:
                checked[name] = whole_number(name, value, *_LIMITS[name])
        if checked.get("kind") == "plain":
            default = replace(default, width=100, depth=3, penalty=1e-5)
        chosen = replace(default, **checked)
        require(chosen.kind, ("residual", "plain"), "kind", "The architecture")
        if not (is_number(chosen.penalty) and 0 <= chosen.penalty <= 1):
            raise ParameterError(f"penalty must be a number from 0 to 1, not {chosen.penalty!r}.")
        return chosen


class Ensemble(nn.Module):
    """The weights of several networks. They are float32, and a prediction has the precision of its features."""

    def __init__(self, weights: Mapping[str, Tensor], residual: bool) -> None:
        super().__init__()
        self.residual = residual
        self.product: Callable[[Tensor, Tensor], Tensor] = product
        self.input_weight = nn.Parameter(weights["input_weight"], requires_grad=False)
        # One tensor for all hidden layers lets the optimiser treat them in single batched operations.
        self.hidden_weight = nn.Parameter(weights["hidden_weight"], requires_grad=False)
        self.output_weight = nn.Parameter(weights["output_weight"], requires_grad=False)
        self.input_bias = nn.Parameter(weights["input_bias"], requires_grad=False)
        self.hidden_bias = nn.Parameter(weights["hidden_bias"], requires_grad=False)
        self.output_bias = nn.Parameter(weights["output_bias"], requires_grad=False)

    @classmethod
    def untrained(cls, architecture: Architecture, members: int, features: int, outcomes: int, seed: int) -> "Ensemble":
        residual = architecture.kind == "residual"
        width = architecture.width
        layers = 2 * architecture.depth if residual else architecture.depth - 1
        generator = torch.Generator().manual_seed(seed)

        def random(gain: float, *shape: int) -> Tensor:
            return torch.randn(shape, generator=generator, dtype=torch.float32) * gain / math.sqrt(shape[-2])

        weights = {
            "input_weight": random(1, members, features, width),
            "hidden_weight": random(0.5 if residual else math.sqrt(2), layers, members, width, width),
            "output_weight": random(0.1, members, width, outcomes),
            "input_bias": torch.zeros(members, 1, width, dtype=torch.float32),
            "hidden_bias": torch.zeros(layers, members, 1, width, dtype=torch.float32),
            "output_bias": torch.zeros(members, 1, outcomes, dtype=torch.float32),
        }
        return cls(weights, residual)

    @classmethod
    def joined(cls, ensembles: Sequence["Ensemble"]) -> "Ensemble":
        weights = [each.state_dict() for each in ensembles]
        stacked = {name: torch.cat([each[name] for each in weights], dim=_MEMBER_AXIS) for name in weights[0]}
        return cls(stacked, ensembles[0].residual)

    def select(self, members: Sequence[int]) -> "Ensemble":
        """Return a copy of some members."""
        chosen = torch.tensor(members, device=self.input_weight.device)
        weights = {name: tensor.index_select(_MEMBER_AXIS, chosen) for name, tensor in self.state_dict().items()}
        return Ensemble(weights, self.residual)

    @property
    def members(self) -> int:
        return len(self.input_weight)

    def forward(self, features: Tensor) -> Tensor:
        """From [row, feature] or [member, row, feature] to [member, row, outcome]."""
        input_weight, hidden_weight, output_weight, input_bias, hidden_bias, output_bias = (
            tensor.to(features.dtype) for tensor in self.parameters()
        )
        reuse = not torch.is_grad_enabled()  # Memory traffic limits prediction as much as arithmetic does.

        def layer(rows: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
            return self.product(rows, weight).add_(bias) if reuse else self.product(rows, weight) + bias

        outputs = []
        size = max(_BYTES_IN_CACHE // (input_bias.numel() * features.element_size()), 64)
        for rows in features.split(size, dim=-2) if reuse else [features]:
            hidden = layer(rows.expand(self.members, -1, -1), input_weight, input_bias)
            layers = zip(hidden_weight.unbind(), hidden_bias.unbind(), strict=True)
            for weight, bias in layers:
                if self.residual:
                    inner = functional.silu(layer(hidden, weight, bias), inplace=reuse)
                    hidden = layer(inner, *next(layers)).add_(hidden)
                else:
                    hidden = layer(hidden.relu(), weight, bias)
            outputs.append(layer(hidden if self.residual else hidden.relu(), output_weight, output_bias))
        return torch.cat(outputs, dim=1)


def consensus(members: Tensor) -> Tensor:
    """The mean without the highest and lowest member, so that one astray near a jump does not drag the rest."""
    if len(members) < 4:
        return members.mean(dim=0)
    return (members.sum(dim=0) - members.amax(dim=0) - members.amin(dim=0)) / (len(members) - 2)
