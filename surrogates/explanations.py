"""The part of a surrogate that says how outcomes respond to inputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from surrogates.explain import effects
from surrogates.explain.learning_curve import learning_curve
from surrogates.predictions import BACKGROUND_ROWS, Names
from surrogates.requests import CHECKED_LEVEL, MOST_NODES, Subject, read_grids, warn_of_dependence
from surrogates.sensitivity import Sensitivity
from sweeps.core.checks import check_level, whole_number
from sweeps.inputs.seeds import check_seed


class Explanations(Sensitivity):
    def partial_dependence(
        self,
        *names: str | Sequence[str],
        outcomes: Names = None,
        grid: Any = None,
        level: float | None = None,
        check: Any = None,
        solves: int = 1024,
        seed: int = 0,
        workers: int | None = None,
        client: Any = None,
    ) -> pd.DataFrame:
        """Trace the mean of the outcomes as one input, or two, move and the others keep their distribution.

        Parameters
        ----------
        *names : str
            One input for a curve, or two for a surface.
        outcomes : str or list of str, optional
            The default is all of them.
        grid : int, list or mapping, optional
            A number of nodes, the values of one input, or a mapping from names to either. The default is 41 nodes, or
            17 per side of a surface. With a check it is 9, or 4 per side.
        level : float, optional
            Adds a band that holds the model's own mean at each node. Without a check that is the mean over
            `background`, and the band rests on the held-out errors. With a check the default is 0.9.
        check : str, Model or callable, optional
            The model, to correct the result with true solves. A callable maps a DataFrame of points to one of outcomes.
        solves, seed, workers, client
            For a check: the most solves to spend, the seed of its draws, and where to solve, as for `sweep`.

        Returns
        -------
        DataFrame
            One row per node, with the inputs and the outcomes. A band adds `<outcome>_lower` and `<outcome>_upper`.
            With a check the outcomes are estimates for the model itself, and `<outcome>_surrogate` keeps the
            uncorrected number.

        Examples
        --------
        >>> curve = surrogate.partial_dependence("r0", outcomes="deaths_home", grid=3, check="travel", solves=48)
        >>> curve.columns.tolist()
        ['r0', 'deaths_home', 'deaths_home_lower', 'deaths_home_upper', 'deaths_home_surrogate']
        """
        subject = Subject(self, outcomes)
        grids = read_grids(self, names, grid, checked=check is not None)
        if level is not None:
            check_level(level)
        seed = check_seed(seed)
        with subject.check(check, solves, seed, workers, client) as checking:
            leaves_the_table = warn_of_dependence(
                self, "Partial dependence", lambda pair: len(pair & grids.keys()) == 1
            )
            if checking:
                frame = effects.checked_dependence(
                    self.state, subject.knowledge, subject.names, grids, seed, checking, level or CHECKED_LEVEL
                )
                return subject.finish(frame, self.warns_of_fit, checking)
        rows = self.state.sample.inputs[:BACKGROUND_ROWS]
        frame = effects.partial_dependence(self.state, subject.names, grids, rows)
        if level:
            margins = np.full((len(frame), len(subject.names)), np.nan)
            if not leaves_the_table:
                margins = effects.dependence_margins(self.state, subject.names, grids, rows, subject.residuals, level)
            bands = [
                (frame[name] + sign * margins[:, index]).rename(f"{name}_{side}")
                for index, name in enumerate(subject.names)
                for side, sign in (("lower", -1), ("upper", 1))
            ]
            frame = pd.concat([frame, *bands], axis=1)
        return subject.finish(frame, self.warns_of_fit)

    def individual_curves(
        self, name: str, outcomes: Names = None, *, grid: Any = None, curves: int = 32
    ) -> pd.DataFrame:
        """Trace the curves that partial dependence averages, for the first rows of `background`.

        Parameters
        ----------
        name : str
            The input that moves.
        outcomes : str or list of str, optional
            The default is all of them.
        grid : int or list, optional
            A number of nodes, or their values.
        curves : int
            The number of curves.

        Returns
        -------
        DataFrame
            One row per curve and node: `curve`, the input, and the outcomes, which are NaN where they are undefined.

        Examples
        --------
        >>> surrogate.individual_curves("r0", "deaths_home", grid=5, curves=2).shape
        (10, 3)
        """
        subject = Subject(self, outcomes)
        grids = read_grids(self, [name], grid)
        warn_of_dependence(self, "Each curve", lambda pair: bool(pair & grids.keys()))
        rows = self.state.sample.inputs[: whole_number("curves", curves, 1, BACKGROUND_ROWS)]
        return subject.finish(effects.individual_curves(self.state, subject.names, grids, rows), self.warns_of_fit)

    def local_effects(self, name: str, outcomes: Names = None, *, bins: int = 32) -> pd.DataFrame:
        """Accumulate local effects. Unlike partial dependence, they hold for correlated inputs.

        Parameters
        ----------
        name : str
            A numeric input.
        outcomes : str or list of str, optional
            The default is all of them.
        bins : int
            The number of bins, each with an equal share of the rows.

        Returns
        -------
        DataFrame
            One row per edge of a bin, with the input and its effect on each outcome. The effects average to zero.

        Examples
        --------
        >>> surrogate.local_effects("r0", "deaths_home", bins=4).shape
        (5, 2)
        """
        subject = Subject(self, outcomes)
        bins = whole_number("bins", bins, 1, MOST_NODES)
        frame = effects.local_effects(self.state, subject.names, self.input_name(name), bins)
        return subject.finish(frame, self.warns_of_fit)

    def gradients(self, points: Any = None, outcomes: Names = None, **values: Any) -> pd.DataFrame:
        """Differentiate each outcome in each numeric input, in their own units.

        Parameters
        ----------
        points, **values
            As for `predict`. The default is the points of `background`.
        outcomes : str or list of str, optional
            The default is all of them.

        Returns
        -------
        DataFrame
            `point` (counted from 0), `outcome`, `parameter` and `gradient`, which is NaN where there is no outcome.

        Examples
        --------
        >>> surrogate.gradients(r0=3, fatality=0.01, outcomes="deaths_home")["parameter"].tolist()
        ['r0', 'fatality']
        """
        subject = Subject(self, outcomes)
        matrix = self.state.sample.inputs[:BACKGROUND_ROWS]
        if points is not None or values:
            matrix, _ = self.reader.read(points, values, ["outcomes"])
        return subject.finish(effects.gradients(self.state, subject.names, matrix), self.warns_of_fit)

    def learning_curve(self) -> pd.DataFrame:
        """Show whether more samples would help. This trains three smaller surrogates.

        Returns
        -------
        DataFrame
            `rows`, the number fitted, and each outcome's mean absolute error on rows that none of them fitted.

        Examples
        --------
        >>> surrogate.learning_curve()["rows"].tolist()
        [8, 16, 32, 51]
        """
        return Subject(self, None).finish(learning_curve(self.state), False)
