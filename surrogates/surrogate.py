"""A trained surrogate: what users query, explain, save and load."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surrogates.data.dataset import decode_column, describe_left_out, encode_column
from surrogates.data.queries import check_inside, read_points
from surrogates.explain import accuracy as trust
from surrogates.explain import effects, importance
from surrogates.plots.figures import Figures
from surrogates.storage import Rows, State, save_state
from sweeps.core.checks import whole_number
from sweeps.core.errors import ParameterError, warn
from sweeps.core.names import as_list, resolve
from sweeps.core.types import Floats
from sweeps.inputs.ranges import Domain
from sweeps.inputs.seeds import check_seed

Names = str | Sequence[str] | None
BACKGROUND_ROWS = 2048
MOST_NODES = 10_000


class Surrogate:
    """Neural networks that stand in for a model inside its box.

    Each explanation is a DataFrame whose `attrs` hold the held-out `scores` and `rows_left_out`, and has a figure of
    the same name under `plot`, as in `surrogate.plot.importance()`.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._columns = pd.Index(state.outcomes)

    @property
    def inputs(self) -> list[str]:
        return list(self._state.box)

    @property
    def outcomes(self) -> list[str]:
        return list(self._state.outcomes)

    @property
    def box(self) -> dict[str, Domain]:
        """The range or choices of each input, inside which the surrogate holds."""
        return dict(self._state.box)

    @property
    def training(self) -> dict[str, Any]:
        """The seed, the architecture, the trials of any search for it, and the rows fitted and left out."""
        return dict(self._state.training)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """Errors on rows that were never fitted, a row an outcome. `relative_mae` is in standard deviations."""
        return trust.held_out_scores(self._state)

    @property
    def held_out(self) -> pd.DataFrame:
        """The inputs and true outcomes behind the scores, the intervals and the importance."""
        return self._frame(self._state.held_out)

    @property
    def background(self) -> pd.DataFrame:
        """The rows that partial dependence averages over."""
        return self._frame(self._state.sample)[:BACKGROUND_ROWS]

    @property
    def plot(self) -> Figures:
        return Figures(self)

    def predict(self, points: Any = None, **values: Any) -> pd.DataFrame:
        """A column an outcome, for a DataFrame, file, mapping or array of points, or for keywords.

        Columns are matched by name. With keywords, an input left out takes the model's default if it has one. A
        yes/no outcome comes as a probability.
        """
        matrix, index = read_points(self._state, points, values)
        return pd.DataFrame(self._state.predictor.predict(matrix), index=index, columns=self._columns)

    def predict_interval(
        self, points: Any = None, level: float = 0.9, **values: Any
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Lower and upper bounds that cover the model's value at that share of points drawn like the table's."""
        return self._bounds(*read_points(self._state, points, values), level)

    def _bounds(self, matrix: Floats, index: pd.Index | None, level: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        if np.isinf(self._intervals.multipliers(level)).any():
            warn(f"Too few rows were held out to bound a {level:g} interval. Lower the level, or sweep more samples.")
        lower, upper = (pd.DataFrame(bound, index, self._columns) for bound in self._intervals.bounds(matrix, level))
        return lower, upper

    def _answers(self, points: Any, values: Mapping[str, Any], level: float | None) -> pd.DataFrame:
        """The inputs as they were understood, beside the predictions and any intervals."""
        matrix, _ = read_points(self._state, points, values)
        frame = self._frame(Rows(matrix, self._state.predictor.predict(matrix)))
        if level is None:
            return frame
        lower, upper = self._bounds(matrix, None, level)
        return pd.concat([frame, lower.add_suffix("_lower"), upper.add_suffix("_upper")], axis=1)

    def importance(
        self,
        outcomes: Names = None,
        *,
        groups: Mapping[str, Sequence[str]] | None = None,
        repeats: int = 10,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Permutation importance: the rise in held-out mean absolute error when an input is shuffled.

        `share` sums to one for each outcome, and `spread` is the standard deviation over the repeats. Each of `groups`
        names inputs to shuffle together, which is right for inputs that are correlated.
        """
        names = {group: [self._input(name) for name in as_list(members)] for group, members in (groups or {}).items()}
        grouped = [name for members in names.values() for name in members]
        alone = {name: [name] for name in self.inputs if name not in grouped}
        if len(set(grouped)) < len(grouped) or names.keys() & alone.keys():
            raise ParameterError("Put each input in one group at most, and name no group after an input outside it.")
        self._warn_of_dependence("Shuffling", lambda pair: not any(set(pair) <= set(each) for each in names.values()))
        columns = {group: list(map(self.inputs.index, members)) for group, members in (names | alone).items()}
        chosen, repeats = self._chosen(outcomes), whole_number("repeats", repeats, 1, 10_000)
        frame = importance.permutation_importance(self._state, columns, repeats, check_seed(seed))
        return self._explanation(_rows_of(frame, chosen), chosen)

    def sobol_indices(
        self, outcomes: Names = None, *, samples: int = 8192, level: float = 0.95, seed: int = 0
    ) -> pd.DataFrame:
        """First-order and total shares of variance over the box. The intervals hold sampling error only."""
        samples, chosen = whole_number("samples", samples, 16, 2**18), self._chosen(outcomes)
        if samples & (samples - 1):
            raise ParameterError(f"samples must be a power of two, such as {1 << samples.bit_length():,}.")
        trust.check_level(level)
        self._warn_of_dependence("The Sobol design", lambda _: True)
        frame = importance.sobol_indices(self._state, samples, level, check_seed(seed))
        return self._explanation(_rows_of(frame, chosen), chosen)

    def partial_dependence(
        self, *names: str | Sequence[str], outcomes: Names = None, grid: Any = None, level: float | None = None
    ) -> pd.DataFrame:
        """The mean prediction as one input, or two, move over the box.

        `grid` is a number of nodes, the values of one input, or a mapping from names to either. `level` adds a band,
        as columns that end in `_lower` and `_upper`.
        """
        grids, chosen = self._grids(names, grid), self._chosen(outcomes)
        if level is not None:
            trust.check_level(level)
        self._warn_of_dependence("Partial dependence", lambda pair: len(set(pair) & grids.keys()) == 1)
        frame = effects.partial_dependence(self._state, grids, self._state.sample.inputs[:BACKGROUND_ROWS], level)
        bands = [f"{name}_{side}" for name in chosen for side in ("lower", "upper") if level]
        return self._explanation(frame[[*grids, *chosen, *bands]], chosen)

    def individual_curves(
        self, name: str, outcomes: Names = None, *, grid: Any = None, curves: int = 32
    ) -> pd.DataFrame:
        """The curves that partial dependence averages, for the first rows of `background`."""
        grids, chosen = self._grids([name], grid), self._chosen(outcomes)
        self._warn_of_dependence("Each curve", lambda pair: bool(set(pair) & grids.keys()))
        rows = self._state.sample.inputs[: whole_number("curves", curves, 1, BACKGROUND_ROWS)]
        return self._explanation(
            effects.individual_curves(self._state, grids, rows)[["curve", *grids, *chosen]], chosen
        )

    def local_effects(self, name: str, outcomes: Names = None, *, bins: int = 32) -> pd.DataFrame:
        """Accumulated local effects, centred on zero. Unlike partial dependence they hold for correlated inputs."""
        name, chosen = self._input(name), self._chosen(outcomes)
        frame = effects.local_effects(self._state, name, whole_number("bins", bins, 1, MOST_NODES))
        return self._explanation(frame[[name, *chosen]], chosen)

    def gradients(self, points: Any = None, outcomes: Names = None, **values: Any) -> pd.DataFrame:
        """The slope of each outcome in each numeric input, at the given points or else at those of `background`."""
        matrix, chosen = self._state.sample.inputs[:BACKGROUND_ROWS], self._chosen(outcomes)
        if points is not None or values:
            matrix, _ = read_points(self._state, points, values)
        return self._explanation(effects.gradients(self._state, matrix, chosen), chosen)

    def learning_curve(self) -> pd.DataFrame:
        """Held-out mean absolute error against the number of rows fitted. It trains three smaller surrogates."""
        return self._explanation(trust.learning_curve(self._state), [])

    def as_estimator(self, outcomes: Names = None) -> Any:
        """A fitted scikit-learn regressor for some outcomes. With one outcome it predicts a flat array."""
        from surrogates.estimator import SurrogateRegressor

        return SurrogateRegressor._around(self, self._chosen(outcomes))

    def save(self, path: str | Path) -> None:
        """Store the surrogate in a folder, as safetensors and JSON."""
        save_state(self._state, Path(path).expanduser())

    @cached_property
    def _intervals(self) -> trust.Intervals:
        return trust.Intervals(self._state)

    @cached_property
    def _dependent_pairs(self) -> list[tuple[str, str]]:
        return importance.dependent_pairs(self._state)

    def _label(self, name: str) -> str:
        return self._state.labels.get(name, name)

    def _input(self, name: str) -> str:
        return resolve(name, self._state.box, "input", "The surrogate")

    def _chosen(self, outcomes: Names) -> list[str]:
        return [resolve(name, self.outcomes, "outcome", "The surrogate") for name in as_list(outcomes or self.outcomes)]

    def _frame(self, rows: Rows) -> pd.DataFrame:
        inputs = map(decode_column, self._state.box.values(), rows.inputs.T)
        return pd.DataFrame(dict(zip([*self.inputs, *self.outcomes], [*inputs, *rows.values.T], strict=True)))

    def _grids(self, written: Sequence[str | Sequence[str]], grid: Any) -> dict[str, Floats]:
        names = [self._input(name) for each in written for name in as_list(each)]
        if not 1 <= len(names) == len(set(names)) <= 2:
            raise ParameterError("Name one input, or two different ones for a surface.")
        asked = (
            {self._input(key): each for key, each in grid.items()}
            if isinstance(grid, Mapping)
            else dict.fromkeys(names, grid)
        )
        grids, probe = {}, self._state.sample.inputs[:1]
        for name in names:
            nodes: Any = asked.get(name)
            if np.ndim(nodes) == 0:
                size = (41 if len(names) == 1 else 17) if nodes is None else whole_number("grid", nodes, 2, MOST_NODES)
                grids[name] = self._state.box[name].grid(size)
                continue
            grids[name] = np.asarray(nodes)
            moved = np.repeat(probe, len(grids[name]), axis=0)
            moved[:, self.inputs.index(name)] = encode_column(name, self._state.box[name], grids[name])
            check_inside(self._state, moved)
        if not 0 < np.prod([len(nodes) for nodes in grids.values()]) <= MOST_NODES:
            raise ParameterError(f"A grid takes from 1 to {MOST_NODES:,} nodes in all.")
        return grids

    def _warn_of_dependence(self, method: str, matters: Any) -> None:
        if pairs := [" and ".join(pair) for pair in self._dependent_pairs if matters(pair)]:
            warn(
                f"These inputs are correlated in the table: {'; '.join(pairs[:5])}. {method} then uses combinations "
                "that never occur. Prefer local_effects, and importance with `groups`."
            )

    def _explanation(self, frame: pd.DataFrame, outcomes: list[str]) -> pd.DataFrame:
        scores = self.scores.loc[outcomes or self.outcomes]
        doubts = [
            f"{name}: {row['note']}" + (f" (held-out R² {row['r2']:.2f})" if np.isfinite(row["r2"]) else "")
            for name, row in scores.iterrows()
            if row["note"] and outcomes
        ]
        if doubts:
            warn(f"Read these explanations with care. {'; '.join(doubts)}.")
        frame = frame.copy()
        frame.attrs = {
            "scores": scores[["r2", "mae", "note"]].to_dict("index"),
            "rows_left_out": int(scores["rows_left_out"].iloc[0]),
        }
        return frame

    def _summary(self) -> str:
        state = self._state
        model = f' of "{state.source["model"]["name"]}"' if "model" in state.source else ""
        return (
            f"Surrogate{model}, fitted on {state.training['rows_fitted']:,} rows and scored on "
            f"{len(state.held_out.inputs):,} others. {describe_left_out(state.training['rows_left_out'])}"
        )

    def __repr__(self) -> str:
        box = "\n".join(f"  {name}: {domain}" for name, domain in self._state.box.items())
        return f"{self._summary()}\n{box}\n{self.scores[['r2', 'mae', 'relative_mae', 'note']].to_string()}"

    def _repr_html_(self) -> str:
        box = pd.DataFrame({"range": {name: str(domain) for name, domain in self._state.box.items()}})
        return f"<p>{escape(self._summary())}</p>{box.to_html()}{self.scores.to_html(float_format='{:.3g}'.format)}"


def _rows_of(frame: pd.DataFrame, outcomes: list[str]) -> pd.DataFrame:
    return frame.set_index("outcome").loc[outcomes].reset_index()
