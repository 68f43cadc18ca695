"""Any scikit-learn estimator, named by its class.

Its fitted state can't be stored without pickle. So its training rows are, and it is fitted again when it is first used.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.utils.validation import has_fit_parameter

from lesnet.common.errors import InputError
from lesnet.common.imports import class_path_of, import_class
from lesnet.models.classical.rules import Numbers, both_sides, floored_log


def named_estimator(named: str | Mapping[str, Any], is_score: bool) -> Any:
    path = class_path_of(named, "estimator")
    try:
        estimator = import_class(path, BaseEstimator)(
            **({} if isinstance(named, str) else named.get("init_args") or {})
        )
    except TypeError as error:
        raise InputError(f"model.estimator {path}: {error}") from error
    if not (is_regressor if is_score else is_classifier)(estimator):
        raise InputError(f"model.estimator {path} is not a {'regressor' if is_score else 'classifier'}.")
    if not (is_score or hasattr(estimator, "predict_proba") or hasattr(estimator, "decision_function")):
        raise InputError(f"model.estimator {path} has neither predict_proba nor decision_function.")
    return estimator


def fitted(estimator: Any, x: np.ndarray, labels: np.ndarray, weight: np.ndarray) -> Any:
    weights = {"sample_weight": weight} if has_fit_parameter(estimator, "sample_weight") else {}
    return clone(estimator).fit(x, labels, **weights)


@dataclass(frozen=True)
class RefittedRule:
    """`numbers` has the training `examples`, `labels` and `weight`, and a `seed`."""

    estimator: Any
    numbers: Numbers
    kind = "refitted"

    @cached_property
    def _fitted(self) -> Any:
        unset = [
            key for key, value in self.estimator.get_params().items() if key.endswith("random_state") and value is None
        ]
        seeded = clone(self.estimator).set_params(**dict.fromkeys(unset, self.numbers["seed"].item()))
        try:
            return fitted(seeded, *(self.numbers[name] for name in ("examples", "labels", "weight")))
        except (ValueError, TypeError) as error:
            raise InputError(f"model.estimator {type(seeded).__name__}: {error}") from error

    def scores(self, x: np.ndarray) -> np.ndarray:
        if is_regressor(self._fitted):
            return self._fitted.predict(x).reshape(len(x), 1)
        if hasattr(self._fitted, "predict_proba"):
            return floored_log(self._fitted.predict_proba(x))
        return both_sides(self._fitted.decision_function(x).reshape(len(x), -1))
