"""A scikit-learn classifier or regressor as a torch module."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import safetensors.numpy
import torch
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.svm import SVC, SVR, LinearSVC, LinearSVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils.validation import has_fit_parameter
from torch import Tensor, nn

from lesnet.common.errors import InputError, listing
from lesnet.data.examples import Examples
from lesnet.evaluation.covariates import columns_of, logistic, without
from lesnet.evaluation.predictions import first_of, vote
from lesnet.models.base import UNFINISHED
from lesnet.models.calibration import calibrate
from lesnet.models.classical.foreign import RefittedRule, fitted, named_estimator
from lesnet.models.classical.rules import SCORERS, Rule, rule_of
from lesnet.models.classical.skops_archive import is_archive, read_archive
from lesnet.study.splits import inner_folds

ESTIMATORS = {
    "logistic": "L2-penalised logistic regression",
    "svm": "a support vector machine with a Gaussian kernel",
    "linear_svm": "a linear support vector machine",
    "knn": "a nearest-neighbour rule",
    "naive_bayes": "a Gaussian naive Bayes classifier",
    "tree": "a decision tree",
    "forest": "a random forest of 100 trees",
}


def _candidates(name: str, c: float, tune: bool, shape: tuple[int, ...]) -> list[Any]:
    """The estimator, or the grid that it is chosen from."""
    seed = int(torch.randint(2**31, ()))
    if name == "logistic":
        return [logistic(value) for value in (np.logspace(-2, 3, 6) if tune else [c])]
    if name == "svm":
        grid = [(value, gamma) for value in (0.1, 1, 10) for gamma in (0.25, 1)] if tune else [(c, 1)]
        return [SVC(C=value, gamma=gamma / shape[1]) for value, gamma in grid]
    if name == "linear_svm":
        return [LinearSVC(C=value, dual=False) for value in ((0.01, 0.1, 1) if tune else [c])]
    if name == "knn":
        neighbours = [max(1, min(k, shape[0] // 2)) for k in ((5, 15, 45) if tune else [5])]
        return [KNeighborsClassifier(k, algorithm="brute") for k in neighbours]
    if name == "forest":
        return [RandomForestClassifier(100, min_samples_leaf=3, random_state=seed)]
    return [GaussianNB() if name == "naive_bayes" else DecisionTreeClassifier(min_samples_leaf=3, random_state=seed)]


def _score_candidates(name: str, c: float, tune: bool, shape: tuple[int, ...]) -> list[Any]:
    """Their counterparts for a standardised score. A ridge needs its strength chosen."""
    seed = int(torch.randint(2**31, ()))
    if name == "logistic":
        return [Ridge(share * shape[1] / c) for share in (0.01, 0.1, 1, 10)]
    if name in ("svm", "linear_svm"):
        strengths = (0.1, 1, 10) if tune else [c]
        if name == "svm":
            return [SVR(C=value, gamma=1 / shape[1]) for value in strengths]
        return [LinearSVR(C=value / shape[1], loss="squared_epsilon_insensitive", dual=False) for value in strengths]
    if name == "knn":
        return [KNeighborsRegressor(max(1, min(k, shape[0] // 2))) for k in ((5, 15, 45) if tune else [5])]
    if name == "forest":
        return [RandomForestRegressor(100, min_samples_leaf=3, max_features="sqrt", random_state=seed)]
    return [DecisionTreeRegressor(min_samples_leaf=3, random_state=seed)]


def _with_standard_scores(examples: Examples, covariates: np.ndarray) -> Examples:
    """Each case's score in SDs, less what the covariates explain."""
    centre, unit = examples.task.scale(examples.label, examples.weight)
    left = without((examples.label[:, None] - centre) / unit, covariates)
    return replace(examples, label=vote(left, examples.case)[examples.case, 0])


def _merit(scores: np.ndarray, held: Examples, is_score: bool) -> float:
    """Of held-out (examples, outputs): the weighted hits, or the weighted squared error's negative."""
    hits = -((scores[:, 0] - held.label) ** 2) if is_score else scores.argmax(axis=1) == held.label
    return float(hits @ held.weight)


def _calibration(scores: np.ndarray, held: Examples, is_score: bool) -> tuple[float, np.ndarray]:
    """The slope and offsets for held-out (examples, outputs)."""
    n_cases = held.case.max() + 1
    if is_score:  # a person's examples are averaged, so it is their mean that has to fit
        return calibrate(vote(scores, held.case), held.label[first_of(held.case)], np.ones(n_cases))
    return calibrate(scores, held.label, held.weight * n_cases / len(held))


class Estimator(nn.Module):
    """(batch, features) to logits: standardise, classify and, for an SVM or a score, calibrate."""

    def __init__(self, name: str | dict[str, Any], c: float = 1.0, tune: bool = False, is_score: bool = False) -> None:
        super().__init__()
        self.name, self.c, self.tune = str(name), c, tune
        if isinstance(name, str) and "." not in name and name not in ESTIMATORS:
            raise InputError(f"model.estimator must be one of {listing(ESTIMATORS, 9)} or a class's path.")
        if is_score and name == "naive_bayes":
            raise InputError("naive_bayes can't predict a score. Choose another --model.estimator.")
        self.foreign = None if self.name in ESTIMATORS else named_estimator(name, is_score)
        self.fitted: Rule | RefittedRule | None = None
        self.scaling: dict[str, np.ndarray] = {}  # of the features before the rule, and of the scores after it

    def fit(self, x: np.ndarray, examples: Examples) -> None:
        """Tuning and calibration use inner folds of whole subjects."""
        x = x.astype(np.float64)
        mean, spread = x.mean(axis=0), x.std(axis=0)
        spread = np.where(spread > 1e-6 * np.abs(x).max(axis=0), spread, np.inf)
        columns, is_score = columns_of(examples.covariates), examples.label.dtype.kind == "f"
        x = without((x - mean) / spread, columns)
        if is_score:
            examples = _with_standard_scores(examples, columns)
        if self.foreign is None:
            candidates = (_score_candidates if is_score else _candidates)(self.name, self.c, self.tune, x.shape)
        else:
            candidates = [self.foreign]
        best, slope, offsets = candidates[0], 1.0, np.zeros(examples.task.n_outputs)
        needs_calibration = not hasattr(best, "predict_proba")
        if (len(candidates) > 1 or needs_calibration) and (folds := inner_folds(examples.label, examples.family)):
            held = examples.take(np.concatenate([test for _, test in folds]))
            scores = [self._held_out_scores(model, x, examples, folds) for model in candidates]
            best = candidates[winner := int(np.argmax([_merit(own, held, is_score) for own in scores]))]
            if is_score or needs_calibration:
                slope, offsets = _calibration(scores[winner], held, is_score)
        if not is_score and not has_fit_parameter(best, "sample_weight") and not needs_calibration:
            offsets = -np.log(np.bincount(examples.label))  # neighbours take no weights: undo the imbalance here
        self.fitted = self._fit(best, x, examples)
        self.scaling = {"mean": mean, "spread": spread, "slope": np.array(slope), "offsets": offsets}

    def _held_out_scores(
        self, model: Any, x: np.ndarray, examples: Examples, folds: Sequence[tuple[np.ndarray, np.ndarray]]
    ) -> np.ndarray:
        """(examples, outputs), in the order of the folds' test sets."""
        return np.concatenate(
            [self._fit(model, x[train], examples.take(train)).scores(x[test]) for train, test in folds]
        )

    def _fit(self, model: Any, x: np.ndarray, examples: Examples) -> Rule | RefittedRule:
        if self.foreign is None:
            return rule_of(type(model).__name__, fitted(model, x, examples.label, examples.weight), x, examples.label)
        rows = {"examples": x, "labels": examples.label, "weight": examples.weight, "seed": torch.randint(2**31, (1,))}
        return RefittedRule(model, {name: np.ascontiguousarray(values) for name, values in rows.items()})

    def forward(self, x: Tensor) -> Tensor:
        if not self.fitted:
            raise InputError(UNFINISHED)
        values = (x.detach().cpu().double().numpy() - self.scaling["mean"]) / self.scaling["spread"]
        return torch.from_numpy(self.scaling["slope"] * self.fitted.scores(values) + self.scaling["offsets"])

    def get_extra_state(self) -> Tensor:
        """The bytes of a safetensors file, since a state dict can't hold tensors of a size that isn't known yet."""
        if not self.fitted:
            return torch.empty(0, dtype=torch.uint8)
        numbers = {f"{self.fitted.kind}.{name}": values for name, values in self.fitted.numbers.items()}
        return torch.frombuffer(bytearray(safetensors.numpy.save(self.scaling | numbers)), dtype=torch.uint8)

    def set_extra_state(self, state: Tensor) -> None:
        self.fitted, content = None, state.cpu().numpy().tobytes()
        if is_archive(content):
            self.fitted, self.scaling = read_archive(content)
        elif content:
            stored = safetensors.numpy.load(content)
            self.scaling = {name: stored.pop(name) for name in ("mean", "spread", "slope", "offsets")}
            kind = next(iter(stored)).partition(".")[0]
            if kind not in (SCORERS if self.foreign is None else [RefittedRule.kind]):
                raise InputError(f"The stored estimator is of the kind {kind}, which lesnet never writes.")
            numbers = {name.partition(".")[2]: values for name, values in stored.items()}
            self.fitted = Rule(kind, numbers) if self.foreign is None else RefittedRule(self.foreign, numbers)
