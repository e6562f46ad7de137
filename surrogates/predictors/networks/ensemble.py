"""An ensemble of small networks, held and run as one batched network."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from sweeps.core.checks import is_number, whole_number
from sweeps.core.cores import allowed_cores
from sweeps.core.errors import ParameterError
from sweeps.core.names import require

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
    def choose(cls, rows: int, columns: int, changes: Mapping[str, Any] | None = None) -> "Architecture":
        """The default for a table of this size. With few rows, many narrow networks beat a few wide ones."""
        width, members = (32, 8) if rows < 12_000 else (48, 5) if rows < 100_000 else (64, 3)
        width = max(width, min(128, 16 * math.ceil(columns / 16)))
        steps = int(min(max(80 * math.sqrt(rows), 800), 32_000))
        default = cls("residual", width, 4, members, steps, 0.05 * min(1, math.sqrt(4000 / rows)))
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
    def __init__(self, architecture: Architecture, features: int, outcomes: int, generator: torch.Generator) -> None:
        super().__init__()
        self.residual, self.members = architecture.kind == "residual", architecture.members
        members, width = architecture.members, architecture.width
        layers = 2 * architecture.depth if self.residual else architecture.depth - 1

        def weights(gain: float, *shape: int) -> nn.Parameter:
            return nn.Parameter(torch.randn(shape, generator=generator) * gain / math.sqrt(shape[-2]))

        self.input_weight = weights(1, members, features, width)
        # One tensor for all hidden layers lets the optimiser treat them in single batched operations.
        self.hidden_weight = weights(0.5 if self.residual else math.sqrt(2), layers, members, width, width)
        self.output_weight = weights(0.1, members, width, outcomes)
        self.input_bias = nn.Parameter(torch.zeros(members, 1, width))
        self.hidden_bias = nn.Parameter(torch.zeros(layers, members, 1, width))
        self.output_bias = nn.Parameter(torch.zeros(members, 1, outcomes))

    def forward(self, features: Tensor) -> Tensor:
        """From [row, feature] or [member, row, feature] to [member, row, outcome]."""
        hidden = torch.baddbmm(self.input_bias, features.expand(self.members, -1, -1), self.input_weight)
        reuse = not torch.is_grad_enabled()  # memory traffic, not arithmetic, limits prediction
        layers = zip(self.hidden_weight.unbind(), self.hidden_bias.unbind(), strict=True)
        for weight, bias in layers:
            if self.residual:
                inner = functional.silu(torch.baddbmm(bias, hidden, weight), inplace=reuse)
                weight, bias = next(layers)
                hidden = (hidden.add_(bias) if reuse else hidden + bias).baddbmm_(inner, weight)
            else:
                hidden = torch.baddbmm(bias, hidden.relu(), weight)
        return torch.baddbmm(self.output_bias, hidden if self.residual else hidden.relu(), self.output_weight)


def consensus(members: Tensor) -> Tensor:
    """The mean without the highest and lowest member, so that one astray near a jump does not drag the rest."""
    if len(members) < 4:
        return members.mean(dim=0)
    return (members.sum(dim=0) - members.amax(dim=0) - members.amin(dim=0)) / (len(members) - 2)


_cores = cache(allowed_cores)


@contextmanager
def limited_threads(most: int = 8) -> Iterator[None]:
    """No more threads than we have cores or these small matrices can use. The caller's setting comes back after."""
    before = torch.get_num_threads()
    torch.set_num_threads(min(before, _cores(), most, 8))
    try:
        yield
    finally:
        torch.set_num_threads(before)
