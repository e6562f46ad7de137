"""`pareto` finds the policies that trade two or three outcomes against each other."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from explorer.api.get_model import get_model
from explorer.policy.front import DEFAULT_TRIALS, Plan
from explorer.policy.results import Front
from sweeps.model.contract import Model


def pareto(
    model: str | Model,
    levers: Mapping[str, Any],
    *,
    minimize: str | Sequence[str] | None = None,
    maximize: str | Sequence[str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Front:
    """The Pareto front of the two or three outcomes under `minimize` and `maximize`. The rest is as in `optimize`."""
    given = {"levers": levers, "minimize": minimize, "maximize": maximize, "fixed": fixed, "constraints": constraints}
    return Plan(get_model(model), seed, trials, **given).run(out, workers, client)
