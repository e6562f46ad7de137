"""`surrogate.plot`: each method asks the surrogate for a frame, and draws it."""

from typing import Any

import pandas as pd

from surrogates.explanations import Explanations
from surrogates.plots import figures
from surrogates.plots.figures import Captions
from surrogates.predictions import Names
from surrogates.requests import read_grids
from sweeps.core.columns import PERIOD
from sweeps.core.errors import ParameterError
from sweeps.core.groups import gather, groups_in

_MOST_CURVES = 6  # This is the number of line styles.


class Figures:
    """Each method takes the arguments of the surrogate's method of the same name, and draws one panel per outcome.

    It returns an array of matplotlib axes. `axes[0].figure.savefig("name.pdf")` saves the figure for a paper.
    """

    def __init__(self, surrogate: Explanations) -> None:
        self._surrogate = surrogate
        self.captions = Captions(surrogate.box, surrogate.state.labels, surrogate.scores)

    @property
    def path_captions(self) -> Captions:
        surrogate = self._surrogate
        labels = {name: surrogate.path_label(name) for name in surrogate.paths}
        units = {name: path.unit for name, path in surrogate.state.paths.items()}
        return Captions(surrogate.box, labels, surrogate.path_scores, units)

    def draw(self, method: str, frame: pd.DataFrame) -> Any:
        """Draw a frame that the surrogate's method of this name has returned."""
        outcomes = list(frame.attrs["scores"])
        if PERIOD in frame and method == "importance":
            meaning = "Rise in mean absolute error when shuffled"
            return figures.over_time_figure(frame, "importance", meaning, self.path_captions)
        if PERIOD in frame and method == "sobol_indices":
            index, meaning = ("shapley", "Shapley effect") if "shapley" in frame else ("total", "Total Sobol index")
            return figures.over_time_figure(frame, index, meaning, self.path_captions)
        if method in ("partial_dependence", "local_effects"):
            return self._effects(frame, outcomes, is_local=method == "local_effects")
        draw = {
            "importance": figures.importance_figure,
            "sobol_indices": figures.indices_figure,
            "interactions": figures.interactions_figure,
            "gradients": figures.gradients_figure,
        }
        return draw[method](frame, self.captions)

    def _effects(self, frame: pd.DataFrame, outcomes: list[str], is_local: bool) -> Any:
        inputs = list(frame.columns[: frame.columns.get_loc(outcomes[0])])
        meaning = "Mean, checked on the model" if "solves" in frame.attrs else "Mean prediction"
        meaning = "Accumulated local effect" if is_local else meaning
        groups = groups_in(outcomes) if len(inputs) == 1 else {}
        shown = list(gather(outcomes)) if groups else outcomes
        axes = self.captions.titled_panels(shown)
        for axis, outcome in zip(axes, shown, strict=True):
            if is_local:
                axis.axhline(0, color="0.8", linewidth=0.8)
            if outcome in groups:
                figures.draw_group_curves(axis, frame, inputs[0], groups[outcome], self.captions, meaning)
            elif len(inputs) == 1:
                figures.draw_curves(axis, frame, inputs[0], [outcome], self.captions, meaning)
            else:
                figures.draw_surface(axis, frame, inputs, outcome, self.captions)
        return axes

    def importance(self, outcomes: Names = None, level: float | None = 0.9, **options: Any) -> Any:
        level = None if options.get("path") else level
        return self.draw("importance", self._surrogate.importance(outcomes, level=level, **options))

    def sobol_indices(self, outcomes: Names = None, **options: Any) -> Any:
        return self.draw("sobol_indices", self._surrogate.sobol_indices(outcomes, **options))

    def interactions(self, outcomes: Names = None, **options: Any) -> Any:
        return self.draw("interactions", self._surrogate.interactions(outcomes, **options))

    def partial_dependence(self, *names: Any, level: float | None = 0.9, **options: Any) -> Any:
        is_curve = len(read_grids(self._surrogate, names, None)) == 1
        frame = self._surrogate.partial_dependence(*names, level=level if is_curve else None, **options)
        return self.draw("partial_dependence", frame)

    def individual_curves(self, name: str, outcomes: Names = None, **options: Any) -> Any:
        frame = self._surrogate.individual_curves(name, outcomes, **options)
        mean = self._surrogate.partial_dependence(name, outcomes=outcomes, grid=options.get("grid"))
        name = self._surrogate.input_name(name)
        axes = self.captions.titled_panels(list(frame.attrs["scores"]))
        for axis, outcome in zip(axes, frame.attrs["scores"], strict=True):
            for _, curve in frame.iloc[:, 1:].groupby(frame.iloc[:, 0]):
                axis.plot(self.captions.positions(curve, name), curve[outcome], color="0.6", linewidth=0.5)
            figures.draw_curves(axis, mean, name, [outcome], self.captions, "Each economy, and the mean")
        return axes

    def local_effects(self, name: str, outcomes: Names = None, **options: Any) -> Any:
        return self.draw("local_effects", self._surrogate.local_effects(name, outcomes, **options))

    def gradients(self, points: Any = None, outcomes: Names = None, **values: Any) -> Any:
        return self.draw("gradients", self._surrogate.gradients(points, outcomes, **values))

    def parity(self, outcomes: Names = None) -> Any:
        """Draw predictions against the model's values, on rows that the predictor never fitted."""
        surrogate = self._surrogate
        predicted = pd.DataFrame(surrogate.state.learned.held_out_predictions, columns=surrogate.outcomes)
        return figures.parity_figure(surrogate.held_out, predicted[surrogate.outcome_names(outcomes)], self.captions)

    def learning_curve(self, outcomes: Names = None) -> Any:
        chosen = self._surrogate.outcome_names(outcomes)
        return figures.learning_figure(self._surrogate.learning_curve(), chosen, self.captions)

    def path(self, name: str, points: Any = None, level: float | None = 0.9, **values: Any) -> Any:
        """Draw `predict_path` at up to six points, each with its band. A group has a panel for each point."""
        surrogate = self._surrogate
        is_group = name in groups_in(surrogate.paths)
        name = name if is_group else surrogate.path_name(name)
        inputs = surrogate.inputs_of(points, values, ["name", "level"])
        if len(inputs) > _MOST_CURVES:
            raise ParameterError(f"A figure takes up to {_MOST_CURVES} points, not {len(inputs):,}.")
        band = () if level is None else surrogate.predict_path_interval(name, inputs, level)
        differing = inputs.loc[:, inputs.nunique() > 1].map(
            lambda each: f"{each:.3g}" if isinstance(each, float) else each
        )
        shown = gather(differing).items()
        legend = [
            ", ".join(
                f"{key} = {' '.join(map(str, row[members[:3]]))}{' ...' * (len(members) > 3)}" for key, members in shown
            )
            for _, row in differing.iterrows()
        ]
        draw = figures.group_path_figure if is_group else figures.path_figure
        return draw(name, surrogate.predict_path(name, inputs), band, legend, self.path_captions)
