"""The default model as scikit-learn estimators, on the features of `lesnet.extract_features`."""

import warnings
from collections import defaultdict
from typing import Any, Self

import numpy as np
import torch
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from lesnet.data.examples import DataSpec
from lesnet.models.calibration import MIN_SLOPE
from lesnet.models.weighted.limits import require_room
from lesnet.models.weighted.solving import Labellings, covariance_of, solve
from lesnet.models.weighted.view_terms import PRIOR_WEIGHTS, ViewEvidence, ViewTerms
from lesnet.networks.weighted_les import WeightedViews

NO_VIEWS = (
    "X has none of the column names of lesnet.extract_features, so all its columns are weighed as one set, and this is "
    'not lesnet\'s default model. Keep X a DataFrame: in a Pipeline, call set_output(transform="pandas").'
)
NO_GROUPS = (
    "These features have several rows of one person or family, and `fit` was given no groups, so its predictions will "
    'be far too sure. Pass groups=features.groups, or params={"groups": features.groups} to cross_val_score.'
)
# A key of the DataFrame's `attrs`, which stay with any of its rows.
REPEATS_PEOPLE = "lesnet: several rows a person"


def _warn_of_repeats(x: Any, groups: Any) -> None:
    if groups is None and getattr(x, "attrs", {}).get(REPEATS_PEOPLE):
        warnings.warn(NO_GROUPS, stacklevel=3)


class _Weighted(BaseEstimator):
    """Each column's view is the start of its name, after any prefix of a ColumnTransformer. Other columns are one more.

    Args:
        lr: Adam's learning rate, for the views' weights and the ridge strength.
        steps: Its steps.
        least_slope: As for `LESWeighted`. The config `les_weighted` has 1.
    """

    def __init__(self, lr: float = 0.15, steps: int = 25, least_slope: float = MIN_SLOPE) -> None:
        self.lr, self.steps, self.least_slope = lr, steps, least_slope

    def _views(self, n_columns: int) -> dict[str, list[int]]:
        """The columns of each view, in whatever order they come. Those of no view are under the empty name."""
        views = defaultdict(list)
        for column, name in enumerate(getattr(self, "feature_names_in_", [""] * n_columns)):
            start = name.partition(":")[0].rpartition("__")[2]
            views[start if start in PRIOR_WEIGHTS else ""].append(column)
        if list(views) == [""]:
            warnings.warn(NO_VIEWS, stacklevel=4)
        return views

    def _fit(self, x: np.ndarray, labels: np.ndarray, groups: Any, spec: DataSpec) -> Self:
        views = self._views(x.shape[1])
        order = np.concatenate(list(views.values()))
        family = np.arange(len(x)) if groups is None else np.unique(groups, return_inverse=True)[1]
        labelled = Labellings.of(spec.task, labels[None], family, np.empty((len(x), 0)), torch.device("cpu"))
        network = WeightedViews([len(columns) for columns in views.values()], spec.n_outputs)
        require_room(len(x), x.shape[1], spec.n_outputs)
        terms = ViewTerms(spec, network, torch.from_numpy(x[:, order]))
        evidence = ViewEvidence([view or "matrices" for view in views])
        adam = evidence.optimiser(self.lr)
        with torch.enable_grad():
            for _ in range(self.steps):
                adam.zero_grad()
                evidence(covariance_of(terms.kernel(evidence), evidence, labelled), labelled.targets[0]).backward()
                adam.step()
        solve(terms, evidence, labelled, self.least_slope)
        mean, spread = labelled.scale[:, 0].tolist() if spec.score else (0, 1)
        self.coef_, self.intercept_ = (
            spread * network.weights.numpy()[:, np.argsort(order)],
            spread * network.bias.numpy() + mean,
        )
        return self

    def _outputs(self, x: Any) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, x, dtype=np.float64, reset=False) @ self.coef_.T + self.intercept_


class LESWeightedClassifier(ClassifierMixin, _Weighted):
    """Classes weigh the same. `groups` names each row's person or family, for the calibration."""

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        _warn_of_repeats(X, groups)
        x, y = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("y has one class, and classifying needs two or more.")
        return self._fit(x, labels, groups, DataSpec([], 0, list(map(str, self.classes_)), []))

    def predict_proba(self, X: Any) -> np.ndarray:
        return softmax(self._outputs(X), axis=1)

    def predict(self, X: Any) -> np.ndarray:
        likeliest = self._outputs(X).argmax(axis=1)
        return self.classes_[likeliest]


class LESWeightedRegressor(RegressorMixin, _Weighted):
    """The same for a score."""

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        _warn_of_repeats(X, groups)
        x, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        return self._fit(x, y.astype(float), groups, DataSpec([], 0, [], [], score="y"))

    def predict(self, X: Any) -> np.ndarray:
        return self._outputs(X)[:, 0]
