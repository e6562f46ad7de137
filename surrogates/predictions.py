"""The part of a surrogate that answers queries."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surrogates.data.columns import decode_points
from surrogates.data.queries import PointReader
from surrogates.data.records import Source, Training
from surrogates.explain import accuracy
from surrogates.explain.intervals import Bands, Intervals
from surrogates.host import Host
from surrogates.state import Rows, State
from sweeps.core.errors import ParameterError, warn
from sweeps.core.groups import groups_in, label_of
from sweeps.core.names import resolve, resolve_all
from sweeps.core.types import Floats
from sweeps.inputs.ranges import Domain

Names = str | Sequence[str] | None
BACKGROUND_ROWS = 2048  # The mean over this many Sobol points is more exact than a surrogate.
_CURVES_AT_ONCE = 2048


class Predictions:
    def __init__(self, state: State, host: Host) -> None:
        self.state = state
        self.host = host
        self.reader = PointReader(state.box, [*state.outcomes, *state.paths], state.source, state.sample.inputs)
        self.intervals = Intervals(state, state.learned)
        self.bands = {name: Bands(state, path) for name, path in state.paths.items()}
        self._columns = pd.Index(state.outcomes)

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs, in the order that an array of points must have."""
        return list(self.state.box)

    @property
    def outcomes(self) -> list[str]:
        """The names of the outcomes that are single numbers."""
        return list(self.state.outcomes)

    @property
    def paths(self) -> list[str]:
        """The names of the time series."""
        return list(self.state.paths)

    @property
    def box(self) -> dict[str, Domain]:
        """The range, choices or distribution of each input. The surrogate holds only inside them."""
        return dict(self.state.box)

    @property
    def training(self) -> Training:
        """How the surrogate was trained."""
        return self.state.training.copy()

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The errors of each outcome, on rows that the scored predictor never fitted."""
        return accuracy.held_out_scores(self.state)

    @cached_property
    def path_scores(self) -> pd.DataFrame:
        """The errors of each path, on curves that the scored predictor never fitted."""
        return accuracy.path_scores(self.state)

    @property
    def held_out(self) -> pd.DataFrame:
        """The inputs and true outcomes behind the scores, the intervals and the importance."""
        return self.frame_of(self.state.learned.held_out)

    @property
    def background(self) -> pd.DataFrame:
        """The rows that partial dependence averages over."""
        return self.frame_of(self.state.sample)[:BACKGROUND_ROWS]

    def predict(self, points: Any = None, **values: Any) -> pd.DataFrame:
        """Predict the outcomes.

        Parameters
        ----------
        points : DataFrame, mapping, list of mappings, array or path, optional
            One row per point. Columns are matched by name, and those of an array are in the order of `inputs`.
        **values
            Inputs by name, each a value or a list. They override `points`. Unless `points` is a table, an input that
            is left out takes the model's default. A group is a list or a mapping by label, or a list of those.

        Returns
        -------
        DataFrame
            One row per point and one column per outcome. A yes/no outcome comes as a probability. There is a warning
            for points outside the box, and where the model fails or leaves an outcome undefined.

        Examples
        --------
        >>> surrogate.predict(r0=[2, 3], fatality=0.01).columns.tolist()
        ['deaths_home', 'welfare_loss']
        """
        matrix, index = self.read_points(points, values)
        return pd.DataFrame(self.state.learned.predict(matrix), index=index, columns=self._columns)

    def predict_interval(
        self, points: Any = None, level: float = 0.9, **values: Any
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Bound the model's value. For a noisy outcome the interval is for a single run.

        Parameters
        ----------
        points, **values
            As for `predict`.
        level : float
            The share of points, drawn like the table's, at which the interval holds the model's value.

        Returns
        -------
        lower, upper : DataFrame
            Each has one row per point and one column per outcome.

        Examples
        --------
        >>> lower, upper = surrogate.predict_interval(r0=3, fatality=0.01, level=0.8)
        >>> bool((lower <= upper).all(axis=None))
        True
        """
        matrix, index = self.read_points(points, values, ["level"])
        _warn_if_unbounded(self.intervals.multipliers(level), level)
        lower, upper = self.intervals.bounds_of_runs(matrix, level)
        return pd.DataFrame(lower, index, self._columns), pd.DataFrame(upper, index, self._columns)

    def predict_path(self, name: str, points: Any = None, **values: Any) -> pd.DataFrame:
        """Predict a time series. For a random model this is the mean curve.

        Parameters
        ----------
        name : str
            One of `paths`, or a group of them, whose columns then have two levels: the label and the period.
        points, **values
            As for `predict`.

        Returns
        -------
        DataFrame
            One row per point and one column per period, like `Table.to_paths`. It is NaN after the predicted end of a
            path that may end early. A path that is never negative in the table is never predicted to be.

        Examples
        --------
        >>> curves = explorer.sweep("travel", vary={"r0": (2, 3)}, samples=16, paths=["infectious_home"], workers=1)
        >>> learned = explorer.train(curves, [], paths="infectious_home", architecture={"steps": 20})
        >>> learned.predict_path("infectious_home", r0=[2.2, 2.8]).shape
        (2, 731)
        """
        if members := groups_in(self.paths).get(name):
            return _by_label({member: self.predict_path(member, points, **values) for member in members})
        name = self.path_name(name)
        path = self.state.paths[name]
        matrix, index = self.read_points(points, values, ["name"], name)
        pieces = np.array_split(path.learned.predict(matrix), len(matrix) // _CURVES_AT_ONCE + 1)
        return pd.DataFrame(np.concatenate(list(map(path.curves_of, pieces))), index, path.periods)

    def predict_path_interval(
        self, name: str, points: Any = None, level: float = 0.9, **values: Any
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Bound the model's whole curve. For a random model the band is for a single run.

        Parameters
        ----------
        name : str
            One of `paths`, or a group of them, whose columns then have two levels: the label and the period.
        points, **values
            As for `predict`.
        level : float
            The share of curves, at points drawn like the table's, that stay inside their band in every period.

        Returns
        -------
        lower, upper : DataFrame
            Each has one row per point and one column per period.

        Examples
        --------
        >>> curves = explorer.sweep("travel", vary={"r0": (2, 3)}, samples=16, paths=["infectious_home"], workers=1)
        >>> learned = explorer.train(curves, [], paths="infectious_home", architecture={"steps": 20})
        >>> lower, upper = learned.predict_path_interval("infectious_home", r0=2.5)
        >>> bool((lower >= 0).all(axis=None))
        True
        """
        if members := groups_in(self.paths).get(name):
            bands = {member: self.predict_path_interval(member, points, level, **values) for member in members}
            lower, upper = (_by_label({member: band[side] for member, band in bands.items()}) for side in (0, 1))
            return lower, upper
        name = self.path_name(name)
        matrix, index = self.read_points(points, values, ["name", "level"], name)
        _warn_if_unbounded(self.bands[name].multiplier(level), level)
        lowest, highest = self.bands[name].bounds(matrix, level)
        periods = self.state.paths[name].periods
        return pd.DataFrame(lowest, index, periods), pd.DataFrame(highest, index, periods)

    # What the rest of the package calls.

    @property
    def source(self) -> Source:
        return self.state.source

    def label(self, name: str) -> str:
        return self.state.labels.get(name, name)

    def path_label(self, name: str) -> str:
        """A path may have the name of an outcome, and another meaning."""
        return self.state.labels.get(f"path {name}", name)

    def input_name(self, name: str) -> str:
        if members := groups_in(self.state.box).get(name):
            raise ParameterError(f'"{name}" is a group. Name one of its members, such as "{members[0]}".')
        return resolve(name, self.state.box, "input", "The surrogate")

    def path_name(self, name: str) -> str:
        if not self.state.paths:
            raise ParameterError("This surrogate has learned no path. Train it with paths=[...].")
        if members := groups_in(self.paths).get(name):
            raise ParameterError(f'"{name}" is a group. Name one of its members, such as "{members[0]}".')
        return resolve(name, self.state.paths, "path", "The surrogate")

    def outcome_names(self, outcomes: Names) -> list[str]:
        if not self.outcomes:
            raise ParameterError(f"This surrogate has learned only paths: {', '.join(self.paths)}. Ask about those.")
        return resolve_all(outcomes or self.outcomes, self.outcomes, "outcome", "The surrogate")

    def frame_of(self, rows: Rows) -> pd.DataFrame:
        outcomes = dict(zip(self.outcomes, rows.values.T, strict=True))
        return pd.DataFrame(decode_points(self.state.box, rows.inputs) | outcomes)

    def read_points(
        self, points: Any, values: dict[str, Any], arguments: Sequence[str] = (), path: str | None = None
    ) -> tuple[Floats, pd.Index | None]:
        """Read the points of a query about the outcomes, or about one path."""
        names = [path] if path else self.outcomes or self.outcome_names(None)
        matrix, index = self.reader.read(points, values, arguments)
        if self.state.region:
            outside = ~self.state.is_defined(matrix, [self.state.path_column(path)] if path else range(len(names)))
            if outside.any():
                listed = ", ".join(np.array(names)[outside.any(axis=0)][:10])
                warn(
                    f"{outside.any(axis=1).sum():,} of {len(matrix):,} points lie where the model failed or gave no "
                    f"value of {listed}. The surrogate's numbers there mean nothing."
                )
        return matrix, index

    def inputs_of(self, points: Any, values: dict[str, Any], arguments: Sequence[str] = ()) -> pd.DataFrame:
        """Return the points as they were understood, with defaults filled in."""
        return pd.DataFrame(decode_points(self.state.box, self.reader.read(points, values, arguments)[0]))

    def answers(self, inputs: pd.DataFrame, level: float | None) -> pd.DataFrame:
        """Return the inputs beside the predictions and any intervals."""
        frames = [inputs, self.predict(inputs)]
        if level is not None:
            lower, upper = self.predict_interval(inputs, level)
            frames += [lower.add_suffix("_lower"), upper.add_suffix("_upper")]
        return pd.concat(frames, axis=1)

    def path_answers(self, name: str, inputs: pd.DataFrame, level: float | None) -> pd.DataFrame:
        """Return one row per point and period, with the inputs, the prediction and any band."""
        curves = {}
        for path in groups_in(self.paths).get(name) or [self.path_name(name)]:
            curves[path] = self.predict_path(path, inputs)
            if level is not None:
                curves[f"{path}_lower"], curves[f"{path}_upper"] = self.predict_path_interval(path, inputs, level)
        long = pd.DataFrame({column: frame.stack(future_stack=True) for column, frame in curves.items()})
        long = long.reset_index(level=1).rename(columns={each: f"{each}_path" for each in inputs})
        return inputs.join(long).reset_index(drop=True)


def _by_label(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames.values(), axis=1, keys=map(label_of, frames), names=["label"])


def _warn_if_unbounded(multipliers: Floats | float, level: float) -> None:
    if np.isinf(multipliers).any():
        warn(f"Too few rows were held out to bound a {level:g} interval. Lower the level, or sweep more samples.")
