"""The report's curves and surfaces of partial dependence, with the study's checks on the model drawn into them."""

from typing import Any

import pandas as pd

from explorer.report.checks import Checks, frame_of
from explorer.report.exhibits import Exhibits
from explorer.report.wording import Wording, listed
from surrogates.data.columns import is_coded
from surrogates.plots.figures import draw_curves, draw_group_curves, draw_surface, margins
from surrogates.plots.style import COLOURS, literal, panels, set_title
from surrogates.surrogate import Surrogate
from sweeps.core.errors import ParameterError
from sweeps.core.groups import expand

_TURN = 0.1  # A turning point is mentioned if it lies beyond both ends by this share of the curve's range.


class Dependence:
    def __init__(self, exhibits: Exhibits, surrogate: Surrogate, checks: Checks | None, wording: Wording) -> None:
        self._exhibits = exhibits
        self._surrogate = surrogate
        self._wording = wording
        self._captions = surrogate.plot.captions
        self._checked = {name: frame_of(columns) for name, columns in checks["curves"].items()} if checks else {}
        for name, frame in self._checked.items():
            exhibits.data(f"checked-dependence-{name}", frame)
        self._curves: dict[tuple[str, ...], pd.DataFrame] = {}
        self._drawn: set[tuple[Any, ...]] = set()

    def _curve(self, names: list[str], outcomes: list[str] | None = None) -> pd.DataFrame:
        """A curve is computed once for all outcomes. A surface has seven times the nodes, so it gets only its own."""
        key = (*names, *(outcomes or ()))
        if key not in self._curves:
            frame = self._surrogate.partial_dependence(names, outcomes=outcomes, level=0.9 if len(names) == 1 else None)
            self._exhibits.data("dependence-" + "-".join(names), frame)
            self._curves[key] = frame
        return self._curves[key]

    def sentence(self, name: str, outcome: str) -> str:
        """Say how the outcome's mean moves with a parameter. A checked curve gives the numbers, if there is one."""
        wording = self._wording
        is_checked = outcome in self._checked.get(name, ())
        curve = (self._checked[name] if is_checked else self._curve([name])).dropna(subset=outcome)
        if len(curve) < 2:
            return ""
        is_choice = is_coded(self._surrogate.box[name])
        rows = curve.loc[_turning_points(curve[outcome], is_choice)].to_dict("records")
        means = wording.amounts(outcome, *(row[outcome] for row in rows))
        places = wording.amounts(name, *(row[name] for row in rows))
        text = f"As {wording.phrase(name)} goes from {' to '.join(places)}, its mean goes from {' to '.join(means)}"
        if not is_checked:
            return f"{text}, by the surrogate."
        if any(pd.isna(row[f"{outcome}_lower"]) for row in rows):
            return f"{text}, checked on too few solves of the model for an interval."
        intervals = [wording.interval(outcome, row[f"{outcome}_lower"], row[f"{outcome}_upper"]) for row in rows]
        return f"{text} (90% intervals {listed(intervals)}, checked on the model)."

    def unless_drawn(self, name: str, outcome: str) -> dict[str, str] | None:
        return self.figure(None, [name], [outcome])

    def figure(
        self, title: str | None, parameters: list[str], outcomes: list[str], change: bool = False
    ) -> dict[str, str] | None:
        """Return None if earlier figures show all of it."""
        keys = {(*parameters, outcome, change) for outcome in outcomes}
        if keys <= self._drawn:
            return None
        self._drawn |= keys
        axes = panels(1, height=3.1)
        label = self._captions.label(outcomes[0])
        heading = title or label
        members = expand(outcomes, self._surrogate.outcomes)
        if members != outcomes:
            if len(parameters) == 2 or len(outcomes) > 1:
                raise ParameterError("A figure of a group of outcomes takes one parameter, and no other outcome.")
            draw_group_curves(axes[0], self._curve(parameters), parameters[0], members, self._captions, "Mean")
            self._draw_checks(axes[0], parameters[0], members if len(members) <= len(COLOURS) else [])
        elif len(parameters) == 2:
            draw_surface(axes[0], self._curve(parameters, outcomes), parameters, outcomes[0], self._captions, change)
        else:
            meaning = label if title and len(outcomes) == 1 else "Mean"
            draw_curves(axes[0], self._curve(parameters), parameters[0], outcomes, self._captions, meaning)
            self._draw_checks(axes[0], parameters[0], outcomes)
        if len(outcomes) > 1:
            labels = [literal(self._surrogate.label(name), 60) for name in outcomes]
            lines = axes[0].get_legend_handles_labels()[0]
            axes[0].figure.legend(lines, labels, loc="outside lower center", frameon=False, fontsize=8)
        set_title(axes[0], heading if len(outcomes) > 1 else f"{heading}\n{self._captions.fit(outcomes[0])}")
        name = "-".join(["dependence", *outcomes, *parameters])
        against = listed(list(map(self._wording.phrase, parameters)))
        return self._exhibits.figure(name, axes, f"{heading}, against {against}")

    def _draw_checks(self, axis: Any, name: str, outcomes: list[str]) -> None:
        frame = self._checked.get(name, pd.DataFrame())
        for outcome, colour in zip(outcomes, COLOURS, strict=False):
            if outcome in frame:
                look = {"fmt": "o", "markersize": 3.5, "color": "black", "markerfacecolor": colour, "linewidth": 1}
                axis.errorbar(self._captions.positions(frame, name), frame[outcome], margins(frame, outcome), **look)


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
