"""The report's sections on the outcomes: findings, importance, partial dependence and accuracy."""

from collections.abc import Mapping
from typing import Any, TypedDict

import pandas as pd

from explorer.report.exhibits import Exhibits, cell
from explorer.report.live import live_data
from explorer.report.study_record import StudyRecord
from surrogates.data.columns import is_coded
from surrogates.explain.accuracy import DOES_NOT_VARY
from surrogates.explain.variance import MOST_DEPENDENT_INPUTS
from surrogates.plots.figures import draw_curves, draw_surface, importance_figure
from surrogates.plots.style import panels, set_title
from surrogates.surrogate import Surrogate

MOST_OUTCOMES = 24  # A longer page would not be read. The tables have the rest.
_LEADING = 2  # The number of parameters that are drawn for each outcome.
_TURN = 0.1  # A turning point is mentioned if it lies beyond both ends by this share of the curve's range.
_VARIANCE_SAMPLES = 2048  # These give a share of variance to about 0.02.
_MOST_PAIRED_INPUTS = 30  # Interactions take two predictions per input and draw.
_LEAST_INTERACTION = 0.02
_PAIRS_SHOWN = 3


class Finding(TypedDict):
    subject: str
    text: str
    caution: str


def caution_of(scores: pd.Series) -> str:
    if not scores["note"]:
        return ""
    return f"Take this as rough: {scores['note']}" + (
        f" (held-out R² {scores['r2']:.2f})." if pd.notna(scores["r2"]) else "."
    )


def shown_outcomes(surrogate: Surrogate) -> list[str]:
    return list(surrogate.scores.index[surrogate.scores["note"] != DOES_NOT_VARY][:MOST_OUTCOMES])


class OutcomeSections:
    def __init__(self, exhibits: Exhibits, study: StudyRecord, surrogate: Surrogate, units: Mapping[str, str]) -> None:
        self._exhibits = exhibits
        self._study = study
        self._surrogate = surrogate
        self._units = units
        self._captions = surrogate.plot.captions
        self._shown = shown_outcomes(surrogate)
        self._importance = surrogate.importance()
        self._shares = self._importance.pivot(index="outcome", columns="parameter", values="share")[surrogate.inputs]
        self._curves: dict[tuple[str, ...], pd.DataFrame] = {}

    def content(self) -> dict[str, Any]:
        surrogate = self._surrogate
        exhibits = self._exhibits
        exhibits.data("importance", self._importance)
        constant = list(surrogate.scores.index[surrogate.scores["note"] == DOES_NOT_VARY])
        unused = ["rows_left_out", *(() if surrogate.training["noise"] else ("learned", "noise", "best_r2"))]
        by_outcome = dict(iter(self._importance.groupby("outcome")))
        return {
            "findings": list(map(self._finding, self._shown)),
            "constant": constant,
            "not_drawn": len(surrogate.outcomes) - len(constant) - len(self._shown),
            "importance": [
                exhibits.figure(
                    f"importance-{name}", importance_figure(by_outcome[name], self._captions), f"Importance for {name}"
                )
                for name in self._shown
            ],
            "shares": exhibits.table(
                "importance-shares", self._shares.loc[surrogate.outcomes].round(3).T.reset_index()
            ),
            "published": self._published(),
            "interactions": self._interactions(),
            "shapley": self._shapley_effects(),
            "chosen_curves": [self._dependence(**figure) for figure in self._study["figures"]],
            "curves": [
                self._dependence(None, [name], [outcome]) for outcome in self._shown for name in self._leading(outcome)
            ],
            "scores": exhibits.table("scores", surrogate.scores.drop(columns=unused).reset_index()),
            "parity": [
                exhibits.figure(f"parity-{name}", surrogate.plot.parity(name), f"Surrogate against model for {name}")
                for name in self._shown
            ],
            "live": live_data(surrogate, self._study["presets"]),
        }

    def _leading(self, outcome: str) -> list[str]:
        return list(self._shares.loc[outcome].fillna(0).nlargest(_LEADING).index)

    def _curve(self, names: list[str], outcomes: list[str] | None = None) -> pd.DataFrame:
        """A curve is computed once for all outcomes. A surface has seven times the nodes, so it gets only its own."""
        key = (*names, *(outcomes or ()))
        if key not in self._curves:
            frame = self._surrogate.partial_dependence(names, outcomes=outcomes, level=0.9 if len(names) == 1 else None)
            self._exhibits.data("dependence-" + "-".join(names), frame)
            self._curves[key] = frame
        return self._curves[key]

    def _finding(self, outcome: str) -> Finding:
        leading = self._leading(outcome)
        name = leading[0]
        curve = self._curve([name])
        ranking = ", then on ".join(f"{each} ({self._shares.loc[outcome, each]:.0%})" for each in leading)
        values = curve[outcome].dropna()
        places = _turning_points(values, is_coded(self._surrogate.box[name])) if len(values) else []
        stops = [f"{values[place]:.3g} at {name} = {cell(curve[name].tolist()[place])}" for place in places]
        return {
            "subject": self._surrogate.label(outcome),
            "text": f"depends most on {ranking}." + (f" Its mean goes from {' to '.join(stops)}." if stops else ""),
            "caution": caution_of(self._surrogate.scores.loc[outcome]),
        }

    def _dependence(
        self, title: str | None, parameters: list[str], outcomes: list[str], change: bool = False
    ) -> dict[str, str]:
        axes = panels(1, height=3.1)
        label = self._surrogate.label(outcomes[0])
        heading = title or label
        if len(parameters) == 2:
            draw_surface(axes[0], self._curve(parameters, outcomes), parameters, outcomes[0], self._captions, change)
        else:
            meaning = label if title and len(outcomes) == 1 else self._common_unit(outcomes)
            draw_curves(axes[0], self._curve(parameters), parameters[0], outcomes, self._captions, meaning)
        if len(outcomes) > 1:
            axes[0].figure.legend(loc="outside lower center", frameon=False, fontsize=8)
        set_title(axes[0], heading if len(outcomes) > 1 else f"{heading}\n{self._captions.fit(outcomes[0])}")
        name = "-".join(["dependence", *outcomes, *parameters])
        return self._exhibits.figure(name, axes, f"{heading}, against {' and '.join(parameters)}")

    def _common_unit(self, outcomes: list[str]) -> str:
        units = {self._units.get(name, "") for name in outcomes}
        return f"Mean ({units.pop()})" if len(units) == 1 and "" not in units else "Mean prediction"

    def _published(self) -> dict[str, Any] | None:
        rows = [
            {"outcome": outcome, "source": source, **shares}
            for outcome, paper in self._study["published_importance"].items()
            if outcome in self._shares.index
            for source, shares in (("paper", paper), ("here", self._shares.loc[outcome].round(2)))
        ]
        return self._exhibits.table("published-importance", pd.DataFrame(rows)) if rows else None

    def _interactions(self) -> dict[str, Any] | None:
        surrogate = self._surrogate
        is_independent = surrogate.state.population.correlation is None
        if not (self._shown and is_independent and 2 <= len(surrogate.inputs) <= _MOST_PAIRED_INPUTS):
            return None
        frame = surrogate.interactions(self._shown, samples=_VARIANCE_SAMPLES).drop(columns="note")
        clear = frame[(frame["second_order_lower"] > 0) & (frame["second_order"] >= _LEAST_INTERACTION)]
        strongest = clear[clear.groupby("outcome")["second_order"].rank(ascending=False) <= _PAIRS_SHOWN]
        return self._exhibits.table("interactions", strongest.round(3)) if len(strongest) else None

    def _shapley_effects(self) -> dict[str, Any] | None:
        surrogate = self._surrogate
        is_dependent = surrogate.state.population.correlation is not None
        if not (self._shown and is_dependent and len(surrogate.inputs) <= MOST_DEPENDENT_INPUTS):
            return None
        frame = surrogate.sobol_indices(self._shown, samples=_VARIANCE_SAMPLES)
        effects = frame.pivot(index="parameter", columns="outcome", values="shapley").loc[surrogate.inputs, self._shown]
        return self._exhibits.table("shapley-effects", effects.round(2).reset_index(allow_duplicates=True))


def _turning_points(values: pd.Series, is_choice: bool) -> list[Any]:
    """Return the ends of a curve and any turning point well beyond both, or else the lowest and highest choice."""
    if is_choice:
        return [values.idxmin(), values.idxmax()]
    ends = values.iloc[[0, -1]]
    margin = _TURN * (values.max() - values.min())
    places = list(ends.index)
    if values.max() > ends.max() + margin:
        places.append(values.idxmax())
    if values.min() < ends.min() - margin:
        places.append(values.idxmin())
    return sorted(places)
