"""The surrogate as a scikit-learn regressor."""

from collections.abc import Mapping
from contextlib import ExitStack
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from surrogates.data.columns import is_coded
from surrogates.data.dataset import FEWEST_ROWS, make_dataset
from surrogates.host import Solver
from surrogates.state import State
from surrogates.surrogate import Surrogate
from surrogates.train import Options, train_state
from sweeps.core.errors import ParameterError


class SurrogateRegressor(RegressorMixin, BaseEstimator):
    """A regressor that trains a surrogate. `Surrogate.as_estimator` wraps one that is already trained.

    Parameters
    ----------
    architecture : mapping, optional
        As for `explorer.train`.
    random_state : int, RandomState or None
        The seed. With a RandomState, or None for NumPy's global one, each `fit` draws a seed from it.

    Attributes
    ----------
    surrogate_ : Surrogate
        What `fit` has trained.
    """

    def __init__(self, architecture: Mapping[str, Any] | None = None, random_state: Any = 0) -> None:
        self.architecture = architecture
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Train a surrogate.

        Parameters
        ----------
        X : array or DataFrame
            The inputs, with one row per point.
        y : array
            One outcome, or one column per outcome.

        Returns
        -------
        SurrogateRegressor
            This regressor.

        Examples
        --------
        >>> X = np.random.default_rng(0).random((32, 2))
        >>> explorer.SurrogateRegressor({"steps": 20}).fit(X, X.sum(axis=1)).surrogate_.inputs
        ['x0', 'x1']
        """
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, ensure_min_samples=FEWEST_ROWS)
        inputs = list(getattr(self, "feature_names_in_", [f"x{index}" for index in range(X.shape[1])]))
        outcomes = [f"outcome {index}" for index in range(y.size // len(y))]
        frame = pd.DataFrame(np.column_stack([X, y]).astype(np.float64), columns=[*inputs, *outcomes])
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        state = train_state(make_dataset(frame, inputs, outcomes), Options(seed, self.architecture))
        self.surrogate_ = Surrogate(state, _EstimatorHost())
        self.outcomes_: str | list[str] = outcomes[0] if y.ndim == 1 else outcomes
        return self

    def predict(self, X: Any) -> Any:
        """Predict the outcomes.

        Parameters
        ----------
        X : array or DataFrame
            The inputs, with one row per point.

        Returns
        -------
        array
            One value per point, or one column per outcome.

        Examples
        --------
        >>> surrogate.as_estimator().predict(pd.DataFrame({"r0": [3.0], "fatality": [0.01]})).shape
        (1, 2)
        """
        check_is_fitted(self)
        has_text = any(map(is_coded, self.surrogate_.box.values()))
        X = validate_data(self, X, reset=False, dtype=object if has_text else np.float64)
        return self.surrogate_.predict(X)[self.outcomes_].to_numpy(copy=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def fitted_regressor(surrogate: Surrogate, outcomes: list[str]) -> SurrogateRegressor:
    regressor = SurrogateRegressor(surrogate.training["architecture_asked"] or None, surrogate.training["seed"])
    regressor.surrogate_ = surrogate
    regressor.outcomes_ = outcomes[0] if len(outcomes) == 1 else outcomes
    regressor.n_features_in_ = len(surrogate.inputs)
    regressor.feature_names_in_ = np.array(surrogate.inputs, dtype=object)
    return regressor


class _EstimatorHost:
    """A regressor's rows come from no model."""

    def solver(self, state: State, model: Any, seed: int, workers: int | None, client: Any, stack: ExitStack) -> Solver:
        raise ParameterError("To check a surrogate on a model, train it with explorer.train.")

    def model(self, state: State) -> Any:
        raise ParameterError("To use a surrogate as a model, train it with explorer.train.")

    def estimator(self, surrogate: Surrogate, outcomes: list[str]) -> SurrogateRegressor:
        return fitted_regressor(surrogate, outcomes)
