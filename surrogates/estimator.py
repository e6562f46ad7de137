"""The surrogate as a scikit-learn regressor."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from surrogates.data.dataset import FEWEST_ROWS, is_coded, make_dataset
from surrogates.surrogate import Surrogate
from surrogates.train import train_surrogate


class SurrogateRegressor(RegressorMixin, BaseEstimator):
    """`fit` trains a surrogate, which is then `surrogate_`. `Surrogate.as_estimator` wraps one that is trained.

    `architecture` is that of `explorer.train`, and `random_state` is its seed.
    """

    def __init__(self, architecture: Mapping[str, Any] | None = None, random_state: int = 0) -> None:
        self.architecture = architecture
        self.random_state = random_state

    @classmethod
    def _around(cls, surrogate: Surrogate, outcomes: list[str]) -> Self:
        estimator = cls(surrogate.training["architecture_asked"] or None, surrogate.training["seed"])
        estimator.surrogate_, estimator.outcomes_ = surrogate, outcomes[0] if len(outcomes) == 1 else outcomes
        estimator.n_features_in_ = len(surrogate.inputs)
        estimator.feature_names_in_ = np.array(surrogate.inputs, dtype=object)
        return estimator

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, ensure_min_samples=FEWEST_ROWS)
        inputs = list(getattr(self, "feature_names_in_", [f"x{index}" for index in range(X.shape[1])]))
        outcomes = [f"outcome {index}" for index in range(y.size // len(y))]
        frame = pd.DataFrame(np.column_stack([X, y]).astype(np.float64), columns=[*inputs, *outcomes])
        self.surrogate_ = train_surrogate(make_dataset(frame, inputs, outcomes), self.random_state, self.architecture)
        self.outcomes_: str | list[str] = outcomes[0] if y.ndim == 1 else outcomes
        return self

    def predict(self, X: Any) -> Any:
        check_is_fitted(self)
        has_text = any(map(is_coded, self.surrogate_.box.values()))
        X = validate_data(self, X, reset=False, dtype=object if has_text else np.float64)
        return self.surrogate_.predict(X)[self.outcomes_].to_numpy(copy=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
