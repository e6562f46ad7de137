"""A trained surrogate: what users query, explain, save and load."""

from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from torch import nn

from surrogates.data.dataset import describe_left_out
from surrogates.data.records import Source
from surrogates.explanations import Explanations
from surrogates.plots.surrogate_figures import Figures
from surrogates.predictions import Names
from surrogates.storage import save_state
from surrogates.torch_module import SurrogateModule


class Surrogate(Explanations):
    """Neural networks and Gaussian processes that stand in for a model inside its box.

    `explorer.train` and `explorer.load_surrogate` return one. Each explanation is a DataFrame whose `attrs` hold the
    `scores` and `rows_left_out`, the share of the box in which an outcome is `undefined` if there is one, and the
    `solves` of a check.

    Attributes
    ----------
    inputs, outcomes, paths : list of str
        The names of the parameters, of the single numbers and of the time series.
    box : dict
        The range, choices or distribution of each input.
    scores : DataFrame
        One row per outcome: `r2`, `mae`, `rmse`, `relative_mae` (in standard deviations) and `bias` on `rows` that the
        scored predictor never fitted, a `note` of any trouble, `rows_left_out`, what was `learned` ("value", "mean" or
        "median"), the standard deviation of the `noise`, and the `best_r2` that this noise allows.
    path_scores : DataFrame
        One row per path: `r2` over all periods, `worst_error` (the median over curves of the worst period's error, as a
        share of the curve's peak), `rows`, `note` and `learned`.
    held_out : DataFrame
        The rows behind the scores. In a small table these are all rows, each scored by the fold that left it out.
    background : DataFrame
        The rows that partial dependence averages over.
    training : dict
        `seed`, `target`, `architecture`, `architecture_asked`, `architecture_search`, `folds`, `noise`,
        `process_weights`, `rows_fitted`, `rows_choosing`, `rows_active` and `rows_left_out`.
    plot : Figures
        A figure for each explanation, under the same name and with the same arguments, as in `plot.importance()`.
        It also has `parity` and `path`. Each returns matplotlib axes.
    """

    @property
    def plot(self) -> Figures:
        """A figure for each explanation."""
        return Figures(self)

    def as_estimator(self, outcomes: Names = None) -> Any:
        """Wrap the surrogate for scikit-learn.

        Parameters
        ----------
        outcomes : str or list of str, optional
            The default is all of them. With one outcome the regressor predicts a flat array.

        Returns
        -------
        SurrogateRegressor
            A regressor that is already fitted.

        Examples
        --------
        >>> surrogate.as_estimator("deaths_home").predict(surrogate.background[surrogate.inputs]).shape
        (64,)
        """
        return self.host.estimator(self, self.outcome_names(outcomes))

    def as_torch(self) -> nn.Module:
        """Copy the surrogate into a module that torch can differentiate. It does not check its points.

        Returns
        -------
        torch.nn.Module
            It maps [..., input] to [..., outcome] in float64 and in their own units, in the order of `inputs` and
            `outcomes`. A text or a switch is given by its place among the choices, counted from 0.

        Examples
        --------
        >>> import torch
        >>> point = torch.tensor([3.0, 0.01], dtype=torch.float64, requires_grad=True)
        >>> surrogate.as_torch()(point)[0].backward()
        >>> point.grad.shape
        torch.Size([2])
        """
        self.outcome_names(None)
        return SurrogateModule(self.state)

    def as_model(self) -> Any:
        """Wrap the surrogate as a model, for a sweep, a search or a game.

        Returns
        -------
        Model
            Its name and the message of each row say "predicted". It takes values inside the box only, and a row fails
            where the real model does. A noisy outcome is its mean.

        Examples
        --------
        >>> surrogate.as_model().simulate(r0=3, fatality=0.01).message
        'predicted'
        """
        return self.host.model(self.state)

    def save(self, path: str | Path) -> None:
        """Store the surrogate as safetensors and JSON. `explorer.load_surrogate` opens it.

        Parameters
        ----------
        path : str or Path
            A folder that is new, empty, or holds a surrogate to replace.

        Examples
        --------
        >>> surrogate.save("surrogate")
        """
        save_state(self.state, Path(path).expanduser())

    # What the rest of the package calls.

    def with_source(self, source: Source) -> "Surrogate":
        return Surrogate(replace(self.state, source=source), self.host)

    def summary(self) -> str:
        training = self.state.training
        model = f' of "{self.source["model"]["name"]}"' if "model" in self.source else ""
        scored = f"on {len(self.state.learned.held_out.inputs):,} others"
        if training["folds"]:
            scored = f"by {training['folds']}-fold cross-validation"
        return (
            f"Surrogate{model}, fitted on {training['rows_fitted']:,} rows and scored {scored}. "
            f"{describe_left_out(training['rows_left_out'])}"
        )

    def __repr__(self) -> str:
        lines = [self.summary(), *(f"  {name}: {domain}" for name, domain in self.state.box.items())]
        noise = ["learned", "best_r2"] if self.state.training["noise"] else []
        tables = [self.scores[["r2", "mae", "relative_mae", *noise, "note"]], self.path_scores]
        return "\n".join([*lines, *(table.to_string() for table in tables if len(table))])

    def _repr_html_(self) -> str:
        box = pd.DataFrame({"range": {name: str(domain) for name, domain in self.state.box.items()}})
        tables = [
            each.to_html(float_format="{:.3g}".format) for each in (box, self.scores, self.path_scores) if len(each)
        ]
        return f"<p>{escape(self.summary())}</p>{''.join(tables)}"
