"""Recomputing the papers' numbers and figures, and judging each number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from explorer.api.get_model import get_model
from explorer.api.nash import nash
from explorer.api.optimize import optimize
from explorer.api.sweep import sweep
from explorer.api.train import train
from explorer.models.base import PublishedModel
from explorer.models.published import PaperFigure, PublishedNumber
from explorer.models.registry import REGISTRY
from explorer.plots.panels import Panel
from sweeps.core.checks import whole_number
from sweeps.core.errors import ModelError
from sweeps.core.progress import say
from sweeps.model.contract import Run
from sweeps.table.status import summarise


class Evidence:
    """The runs, sweeps and searches that a replication asks for. Each is computed once."""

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
            raise ModelError(f'Model "{model.name}" has no published numbers.')
        return model

    def run(self, model: str, /, **parameters: Any) -> Run:
        return self._once((model, sorted(parameters.items())), lambda: self.model(model).simulate(**parameters))

    def _table(self, model: str) -> Any:
        if model not in self.sweeps:
            samples = max(self._samples // self.model(model).relative_cost, 64)
            say(f"Sweeping {samples:,} economies of {model}")
            self.sweeps[model] = sweep(self.model(model), samples=samples, seed=self._seed, **self._placement)
        return self.sweeps[model]

    def box(self, model: str) -> pd.DataFrame:
        return self._once(("box", model), lambda: self._table(model).to_pandas().query("status == 'ok'"))

    def importance(self, model: str) -> pd.DataFrame:
        def compute() -> pd.DataFrame:
            outcomes = list(self.model(model).published_importance)
            surrogate = train(self._table(model), outcomes, seed=self._seed)
            return surrogate.importance().pivot(index="outcome", columns="parameter", values="share")

        return self._once(("importance", model), compute)

    def _search(self, search: Callable[..., Any], model: str, **arguments: Any) -> Any:
        return self._once(
            (model, arguments), lambda: search(self.model(model), seed=self._seed, **arguments, **self._placement)
        )

    def optimum(self, model: str, problem: str, /, **fixed: Any) -> Any:
        return self._search(optimize, model, problem=problem, fixed=fixed)

    def nash(self, model: str, game: str, /, **fixed: Any) -> Any:
        return self._search(nash, model, game=game, fixed=fixed)


@dataclass
class Paper:
    """The replication of one model's paper."""

    model: str
    description: str
    #: A row per number: model, source, quantity, paper, ours, difference, verdict, and the two as text.
    numbers: pd.DataFrame
    figures: list[tuple[PaperFigure, Sequence[Panel]]]
    notes: list[str]

    def counts(self) -> str:
        return ", ".join(f"{count} {verdict}" for verdict, count in self.numbers["verdict"].value_counts().items())


@dataclass
class Replication:
    papers: list[Paper]

    def as_json(self) -> dict[str, Any]:
        numbers = pd.concat(paper.numbers for paper in self.papers).drop(columns=["shown", "shown_difference"])
        return {"figures": numbers.to_dict("records"), "notes": {paper.model: paper.notes for paper in self.papers}}


def judge(number: PublishedNumber, evidence: Evidence) -> dict[str, Any]:
    """Compute our version of a published number, and return its row of the table of verdicts."""
    ours = float(number.compute(evidence)) if number.compute else float("nan")
    return {
        "source": number.source,
        "quantity": number.quantity,
        "paper": number.printed,
        "ours": ours,
        "difference": number.difference(ours),
        "verdict": number.verdict(ours),
        "shown": number.show(ours),
        "shown_difference": number.show(number.difference(ours), "+"),
    }


def replicate_paper(name: str, evidence: Evidence, with_figures: bool) -> Paper:
    model = evidence.model(name)
    evidence.sweeps.clear()
    numbers = pd.DataFrame({"model": model.name} | judge(number, evidence) for number in model.published_numbers())
    figures = [(figure, figure.panels(evidence)) for figure in model.paper_figures()] if with_figures else []
    sweeps = [
        f"The sweep of {swept} has {summarise(table.status())}. Rows that are not ok are left out."
        for swept, table in evidence.sweeps.items()
    ]
    return Paper(
        model.name, model.description, numbers, figures, [*model.caveats(), *model.missing_exhibits(), *sweeps]
    )


def replicate(
    name: str | None, world: Any, samples: int, seed: int, workers: int | None, client: Any, with_figures: bool = False
) -> Replication:
    """Replicate the paper of one model, or all the papers."""
    if name is None and world is not None:
        raise ModelError("A world belongs to one model. Name it, as in: replicate ricardian --world DIR")
    evidence = Evidence(whole_number("samples", samples, 64, 2**22), seed, workers, client, world)
    if name is not None and evidence.model(name).published_numbers():
        return Replication([replicate_paper(name, evidence, with_figures)])
    packaged = Evidence(samples, seed, None, None)
    names = [each for each in REGISTRY if packaged.model(each).published_numbers()]
    if name is not None:
        raise ModelError(
            f'Model "{name}" has no figures of its own in this world. Replicate one of: {", ".join(names)}.'
        )
    return Replication([replicate_paper(each, evidence, with_figures) for each in names])
