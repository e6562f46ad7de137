"""Recomputing a paper's figures and judging each."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import pandas as pd

import explorer
from explorer.models import REGISTRY, get_model
from explorer.models.base import PublishedModel
from sweeps.errors import ModelError
from sweeps.progress import say
from sweeps.ranges import whole_number

CLOSE = 0.1


def verdict(printed: str, ours: float) -> str:
    """`reproduced` within one of the last printed digit (exactly, for a count), `close` within 10%, or `differs`."""
    paper, exponent = float(printed), int(Decimal(printed).as_tuple().exponent)
    unit = 10.0**exponent
    if abs(ours - paper) < (1.5 * unit if exponent else 0.5):
        return "reproduced"
    return "close" if abs(ours - paper) <= CLOSE * abs(paper) else "differs"


class _Evidence:
    def __init__(self, samples: int, seed: int, workers: int | None, client: Any) -> None:
        self._samples, self._seed, self._placement = samples, seed, {"workers": workers, "client": client}
        self._answers: dict[str, Any] = {}
        self.sweeps: dict[str, Any] = {}

    def _once(self, key: object, compute: Callable[[], Any]) -> Any:
        if repr(key) not in self._answers:
            self._answers[repr(key)] = compute()
        return self._answers[repr(key)]

    def outcomes(self, model: str, /, **parameters: Any) -> dict[str, float]:
        return self._once((model, parameters), lambda: get_model(model).simulate(**parameters).outcomes)

    def _table(self, model: str) -> Any:
        if model not in self.sweeps:
            samples = max(self._samples // _published(model)._relative_cost, 64)
            say(f"Sweeping {samples:,} economies of {model}")
            self.sweeps[model] = explorer.sweep(model, samples=samples, seed=self._seed, **self._placement)
        return self.sweeps[model]

    def box(self, model: str) -> pd.DataFrame:
        return self._once(("box", model), lambda: self._table(model).to_pandas().query("status == 'ok'"))

    def importance(self, model: str) -> pd.DataFrame:
        def compute() -> pd.DataFrame:
            surrogate = explorer.train(
                self._table(model), list(_published(model)._published_importance), seed=self._seed
            )
            return surrogate.importance().pivot(index="outcome", columns="parameter", values="share")

        return self._once(("importance", model), compute)

    def nash(self, model: str, game: str, /, **fixed: Any) -> Any:
        placement = self._placement if any(self._placement.values()) else {}
        return self._once((model, game, fixed), lambda: explorer.nash(model, game=game, fixed=fixed, **placement))


def _published(name: str) -> PublishedModel:
    model = get_model(name)
    if not isinstance(model, PublishedModel):
        raise ModelError(f'Model "{model.name}" has no published figures.')
    return model


def replicate(
    name: str | None, samples: int, seed: int, workers: int | None, client: Any
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row for each published figure of one model or of all, and the status of each sweep behind them."""
    with_figures = [each for each in REGISTRY if _published(each)._figures()]
    if name is not None and not _published(name)._figures():
        raise ModelError(f'Model "{name}" has no figures of its own. Replicate one of: {", ".join(with_figures)}.')
    evidence, rows = _Evidence(whole_number("samples", samples, 64, 2**22), seed, workers, client), []
    for model in [name] if name else with_figures:
        for figure in _published(model)._figures():
            ours = figure.compute(evidence)
            described = {"model": model, "source": figure.source, "quantity": figure.quantity}
            rows.append(described | {"paper": figure.printed, "ours": ours, "verdict": verdict(figure.printed, ours)})
    return pd.DataFrame(rows), {model: table.status() for model, table in evidence.sweeps.items()}
