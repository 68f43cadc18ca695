"""A scikit-learn classifier as a torch module."""

from typing import Any, Literal

import numpy as np
import safetensors.numpy
import torch
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.validation import has_fit_parameter
from torch import Tensor, nn

from lesnet.data.examples import Examples
from lesnet.data.splits import inner_folds
from lesnet.errors import InputError
from lesnet.models.calibration import calibrate
from lesnet.models.rules import SCORERS, Rule, rule_of
from lesnet.models.skops_archive import is_archive, read_archive

EstimatorName = Literal["logistic", "svm", "linear_svm", "knn", "naive_bayes", "tree", "forest"]


def _candidates(name: str, c: float, tune: bool, shape: tuple[int, ...]) -> list[Any]:
    """The estimator, or the grid that it is chosen from."""
    seed = int(torch.randint(2**31, ()))
    if name == "logistic":
        return [LogisticRegression(C=value, max_iter=1000) for value in (np.logspace(-2, 3, 6) if tune else [c])]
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


class Estimator(nn.Module):
    """(batch, features) to logits: standardise, classify and, for an SVM, calibrate."""

    def __init__(self, name: EstimatorName, c: float = 1.0, tune: bool = False) -> None:
        super().__init__()
        self.name, self.c, self.tune = name, c, tune
        self.fitted: Rule | None = None
        self.scaling: dict[str, np.ndarray] = {}  # of the features before the rule, and of the scores after it

    def fit(self, x: np.ndarray, examples: Examples) -> None:
        """Tuning and calibration use inner folds of whole subjects."""
        x = x.astype(np.float64)
        mean, spread = x.mean(axis=0), x.std(axis=0)
        spread = np.where(spread > 1e-6 * np.abs(x).max(axis=0), spread, np.inf)
        x = (x - mean) / spread
        candidates = _candidates(self.name, self.c, self.tune, x.shape)
        best, slope, offsets = candidates[0], 1.0, np.zeros(examples.label.max() + 1)
        needs_calibration = not hasattr(best, "predict_proba")
        if (len(candidates) > 1 or needs_calibration) and (folds := inner_folds(examples.label, examples.family)):
            held = examples.take(np.concatenate([test for _, test in folds]))
            scores = [
                np.concatenate([_fit(model, x[train], examples.take(train)).scores(x[test]) for train, test in folds])
                for model in candidates
            ]
            winner = int(np.argmax([(values.argmax(axis=1) == held.label) @ held.weight for values in scores]))
            best = candidates[winner]
            if needs_calibration:
                slope, offsets = calibrate(scores[winner], held.label, held.weight * (held.case.max() + 1) / len(held))
        if not has_fit_parameter(best, "sample_weight"):
            offsets = -np.log(np.bincount(examples.label))  # neighbours take no weights: undo the imbalance here
        self.fitted = _fit(best, x, examples)
        self.scaling = {"mean": mean, "spread": spread, "slope": np.array(slope), "offsets": offsets}

    def forward(self, x: Tensor) -> Tensor:
        if not self.fitted:
            raise InputError("The estimator isn't fitted yet. Use the best.ckpt that `lesnet fit` leaves.")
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
            if kind not in SCORERS:
                raise InputError(f"The stored estimator is of the kind {kind}, which lesnet never writes.")
            self.fitted = Rule(kind, {name.partition(".")[2]: values for name, values in stored.items()})


def _fit(model: Any, x: np.ndarray, examples: Examples) -> Rule:
    weights = {"sample_weight": examples.weight} if has_fit_parameter(model, "sample_weight") else {}
    return rule_of(type(model).__name__, clone(model).fit(x, examples.label, **weights), x, examples.label)
