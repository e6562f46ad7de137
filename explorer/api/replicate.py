"""Recomputing the papers' figures and judging each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

import explorer
from explorer.api.get_model import get_model
from explorer.models.base import PublishedModel
from explorer.models.registry import REGISTRY
from sweeps.core.checks import whole_number
from sweeps.core.errors import ModelError
from sweeps.core.progress import say
from sweeps.model.contract import Run
from sweeps.table.status import summarise


class Evidence:
    def __init__(self, samples: int, seed: int, workers: int | None, client: Any, world: Any = None) -> None:
        self._samples = samples
        self._seed = seed
        self._world = world
        self._placement: dict[str, Any] = {"workers": workers, "client": client}
        self._answers: dict[str, Any] = {}
        self.sweeps: dict[str, Any] = {}

    def _once(self, key: object, compute: Callable[[], Any]) -> Any:
        if repr(key) not in self._answers:
            self._answers[repr(key)] = compute()
        return self._answers[repr(key)]

    def model(self, name: str) -> PublishedModel:
        model = self._once(name, lambda: get_model(name, self._world))
        if not isinstance(model, PublishedModel):
            raise ModelError(f'Model "{model.name}" has no published figures.')
        return model

    def run(self, model: str, /, **parameters: Any) -> Run:
        return self._once((model, sorted(parameters.items())), lambda: self.model(model).simulate(**parameters))

    def _table(self, model: str) -> Any:
        if model not in self.sweeps:
            samples = max(self._samples // self.model(model).relative_cost, 64)
            say(f"Sweeping {samples:,} economies of {model}")
            self.sweeps[model] = explorer.sweep(self.model(model), samples=samples, seed=self._seed, **self._placement)
        return self.sweeps[model]

    def box(self, model: str) -> pd.DataFrame:
        return self._once(("box", model), lambda: self._table(model).to_pandas().query("status == 'ok'"))

    def importance(self, model: str) -> pd.DataFrame:
        def compute() -> pd.DataFrame:
            outcomes = list(self.model(model).published_importance)
            surrogate = explorer.train(self._table(model), outcomes, seed=self._seed)
            return surrogate.importance().pivot(index="outcome", columns="parameter", values="share")

        return self._once(("importance", model), compute)

    def _search(self, search: Callable[..., Any], model: str, **arguments: Any) -> Any:
        return self._once(
            (model, arguments), lambda: search(self.model(model), seed=self._seed, **arguments, **self._placement)
        )

    def optimum(self, model: str, problem: str, /, **fixed: Any) -> Any:
        return self._search(explorer.optimize, model, problem=problem, fixed=fixed)

    def nash(self, model: str, game: str, /, **fixed: Any) -> Any:
        return self._search(explorer.nash, model, game=game, fixed=fixed)


@dataclass
class Replication:
    #: A row for each figure: model, source, quantity, paper, ours, ours as text (`shown`), and verdict.
    figures: pd.DataFrame
    notes: dict[str, list[str]]


def replicate(name: str | None, world: Any, samples: int, seed: int, workers: int | None, client: Any) -> Replication:
    """The published figures of one model, or of all."""
    if name is None and world is not None:
        raise ModelError("A world belongs to one model. Name it, as in: replicate ricardian --world DIR")
    evidence = Evidence(whole_number("samples", samples, 64, 2**22), seed, workers, client, world)
    if name is None or not evidence.model(name).published_numbers():
        with_figures = [
            each for each in REGISTRY if Evidence(samples, seed, None, None).model(each).published_numbers()
        ]
        if name is not None:
            raise ModelError(
                f'Model "{name}" has no figures of its own in this world. Replicate one of: {", ".join(with_figures)}.'
            )
    rows = []
    notes = {}
    for model in [name] if name else with_figures:
        evidence.sweeps.clear()
        for figure in evidence.model(model).published_numbers():
            ours = float(figure.compute(evidence))
            described = {"model": model, "source": figure.source, "quantity": figure.quantity, "paper": figure.printed}
            rows.append(described | {"ours": ours, "shown": figure.show(ours), "verdict": figure.verdict(ours)})
        notes[model] = [
            *evidence.model(model).caveats(),
            *(
                f"The sweep of {swept} has {summarise(table.status())}. Rows that are not ok are left out."
                for swept, table in evidence.sweeps.items()
            ),
        ]
    return Replication(pd.DataFrame(rows), notes)
