"""What covariates alone predict. Everything here is fitted to the rows that it is given, and to no others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_softmax
from sklearn.linear_model import LogisticRegression, Ridge

# Slight, since whatever the covariates' model leaves unexplained the EEG model would learn.
PENALTY = 0.1
# For the check of overlap: two people are alike if they share every category, and each number is within so many SDs.
CALIPER = 0.5
FEWEST_ALIKE = 5


@dataclass(frozen=True)
class Design:
    """From (rows, covariates) values to standardised columns: each one that varies, and each number's square."""

    low: np.ndarray
    high: np.ndarray
    is_number: np.ndarray
    mean: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Design":
        is_number = np.array([len(np.unique(column)) > 2 for column in values.T], bool)
        low, high = values.min(axis=0), values.max(axis=0)
        columns = _expanded(values, low, high, is_number)
        return cls(low, high, is_number, columns.mean(axis=0), columns.std(axis=0))

    def columns(self, values: np.ndarray) -> np.ndarray:
        """A value outside the fitted range counts as its edge."""
        columns, varies = _expanded(values, self.low, self.high, self.is_number), self.spread > 0
        return (columns - self.mean)[:, varies] / self.spread[varies]


def _expanded(values: np.ndarray, low: np.ndarray, high: np.ndarray, is_number: np.ndarray) -> np.ndarray:
    scaled = (values.clip(low, high) - low) / np.where(high > low, high - low, 1)
    return np.hstack([scaled, (scaled[:, is_number] - 0.5) ** 2])


def columns_of(values: np.ndarray) -> np.ndarray:
    return Design.of(values).columns(values)


def without(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(..., rows, n) values, less what the (rows, k) columns explain of them by least squares."""
    return values - columns @ (np.linalg.pinv(columns, rtol=1e-9) @ values) if columns.size else values


@dataclass(frozen=True)
class CovariateModel:
    """Logistic regression for classes, and linear regression for a score."""

    design: Design
    weights: np.ndarray
    intercepts: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, label: np.ndarray, weight: np.ndarray) -> "CovariateModel":
        """One row a person."""
        design, is_score = Design.of(values), label.dtype.kind == "f"
        columns = np.column_stack([design.columns(values), np.zeros(len(values))])  # never without a column
        model = Ridge(PENALTY) if is_score else logistic(1 / PENALTY)
        model.fit(columns, label, sample_weight=weight / weight.mean())
        weights, intercepts = np.atleast_2d(model.coef_)[:, :-1], np.atleast_1d(model.intercept_)
        if not is_score and len(weights) == 1:
            weights, intercepts = np.vstack([-weights, weights]) / 2, np.hstack([-intercepts, intercepts]) / 2
        return cls(design, weights, intercepts)

    def outputs(self, values: np.ndarray) -> np.ndarray:
        """(rows, classes) logits, or (rows, 1) scores."""
        return self.design.columns(values) @ self.weights.T + self.intercepts


def logistic(c: float = 1.0, **options: Any) -> LogisticRegression:
    """From scikit-learn 1.10, the strength is given as alpha = 1 / C."""
    strength = {"alpha": 1 / c} if "alpha" in LogisticRegression().get_params() else {"C": c}
    return LogisticRegression(**strength, max_iter=1000, **options)


def leanings(columns: np.ndarray, label: np.ndarray, weight: np.ndarray, n_classes: int) -> np.ndarray:
    """From centred (rows, k) columns: (rows, classes) log probabilities, or a centred score's (rows, 2) mean and SD."""
    if label.dtype.kind == "f":
        left = without(label[:, None], columns)[:, 0]
        return np.column_stack([label - left, np.full(len(label), max(left.std(), 1e-3 * label.std(), 1e-12))])
    model = logistic(1 / PENALTY).fit(columns, label, sample_weight=weight / weight.mean())
    logits = np.full((len(label), n_classes), -30.0)
    logits[:, model.classes_] = np.log(model.predict_proba(columns).clip(min=1e-12))
    return log_softmax(logits, axis=1)


def _are_alike(values: np.ndarray) -> np.ndarray:
    """(people, people), from (people, covariates)."""
    alike = np.ones((len(values), len(values)), bool)
    for column, is_number in zip(values.T, Design.of(values).is_number, strict=True):
        alike &= np.abs(column[:, None] - column) <= CALIPER * column.std() * is_number
    return alike


def classes_overlap(values: np.ndarray, label: np.ndarray) -> bool:
    """Whether each class has some people whom the covariates can't tell from others, and who have their like there."""
    logits = CovariateModel.of(values, label, 1 / np.bincount(label)[label]).outputs(values)
    alike = _are_alike(values)
    for k in np.unique(label):
        own, leaning = label == k, logits[:, k] - np.delete(logits, k, axis=1).max(axis=1)
        among_others = leaning[own] <= leaning[~own].max() + 1e-9
        if min(among_others.sum(), alike[own][:, ~own].any(axis=1).sum()) < min(FEWEST_ALIKE, own.sum() / 2):
            return False
    return True
