"""Fitted classifiers as plain numbers, so that a stored one needs none of scikit-learn's internals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import NearestNeighbors

Numbers = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Rule:
    """`kind` is one of `SCORERS`."""

    kind: str
    numbers: Numbers

    def scores(self, x: np.ndarray) -> np.ndarray:
        """(examples, features) to log probabilities or margins, (examples, classes); or to a score, (examples, 1)."""
        return SCORERS[self.kind](self.numbers, x)


def rule_of(name: str, fitted: Any, x: np.ndarray, labels: np.ndarray) -> Rule:
    """From the documented attributes of scikit-learn's class `name`. Only neighbours need `x` and `labels`."""
    if name in ("LogisticRegression", "LinearSVC"):
        return _rule("linear", weights=fitted.coef_, intercepts=fitted.intercept_)
    if name in ("Ridge", "LinearSVR"):
        return _rule("line", weights=fitted.coef_, intercept=fitted.intercept_)
    if name == "SVR":
        vectors = {"vectors": fitted.support_vectors_, "gamma": fitted.gamma}
        return _rule("kernel_line", **vectors, duals=fitted.dual_coef_, intercept=fitted.intercept_)
    if name == "KNeighborsRegressor":
        return _rule("neighbour_mean", examples=x, labels=labels, k=fitted.n_neighbors)
    if name == "SVC":
        vectors = {"vectors": fitted.support_vectors_, "counts": fitted.n_support_, "gamma": fitted.gamma}
        return _rule("kernel", **vectors, duals=fitted.dual_coef_, intercepts=fitted.intercept_)
    if name == "KNeighborsClassifier":
        return _rule("neighbours", examples=x, labels=labels, k=fitted.n_neighbors)
    if name == "GaussianNB":
        return _rule("gaussians", means=fitted.theta_, variances=fitted.var_, priors=fitted.class_prior_)
    return _trees([one.tree_ for one in getattr(fitted, "estimators_", [fitted])], name.endswith("Regressor"))


def _rule(kind: str, **numbers: Any) -> Rule:
    return Rule(kind, {name: np.array(values, order="C") for name, values in numbers.items()})


def _trees(trees: Sequence[Any], is_score: bool) -> Rule:
    """All nodes in one list. A node's children are given by their distance from it, which is 0 for a leaf."""
    children = [np.column_stack([tree.children_left, tree.children_right]) for tree in trees]
    steps = [(pairs - np.arange(len(pairs))[:, None]).clip(min=0) for pairs in children]
    values = np.concatenate([tree.value[:, 0] for tree in trees])
    return _rule(
        "tree_mean" if is_score else "trees",
        roots=np.cumsum([0, *map(len, steps[:-1])]),
        steps=np.concatenate(steps).astype(np.uint32),
        features=np.concatenate([tree.feature for tree in trees]).clip(min=0).astype(np.uint32),
        thresholds=np.concatenate([tree.threshold for tree in trees]),
        shares=values if is_score else values / values.sum(axis=1, keepdims=True),
    )


def both_sides(margins: np.ndarray) -> np.ndarray:
    """Two classes have one margin between them."""
    return np.hstack([-margins, margins]) / 2 if margins.shape[1] == 1 else margins


def floored_log(probabilities: np.ndarray) -> np.ndarray:
    return np.log(probabilities.clip(min=1e-12))


def _linear_scores(rule: Numbers, x: np.ndarray) -> np.ndarray:
    return both_sides(x @ rule["weights"].T + rule["intercepts"])


def _kernel_scores(rule: Numbers, x: np.ndarray) -> np.ndarray:
    """An RBF machine for each pair of classes. A class scores its wins, and its summed margins break ties."""
    kernel, n_classes = rbf_kernel(x, rule["vectors"], gamma=rule["gamma"].item()), len(rule["counts"])
    if n_classes == 2:
        return both_sides(kernel @ rule["duals"].T + rule["intercepts"])
    own = np.split(np.arange(len(rule["vectors"])), np.cumsum(rule["counts"])[:-1])
    wins, margins = np.zeros((2, len(x), n_classes))
    for (a, b), intercept in zip(combinations(range(n_classes), 2), rule["intercepts"], strict=True):
        margin = kernel[:, own[a]] @ rule["duals"][b - 1, own[a]] + kernel[:, own[b]] @ rule["duals"][a, own[b]]
        margin += intercept
        wins[:, [a, b]] += np.column_stack([margin >= 0, margin < 0])
        margins[:, [a, b]] += np.column_stack([margin, -margin])
    return wins + margins / (3 * (np.abs(margins) + 1))


def _kernel_line(rule: Numbers, x: np.ndarray) -> np.ndarray:
    if not len(rule["vectors"]):  # every score lay within the tube
        return np.full((len(x), 1), rule["intercept"])
    return rbf_kernel(x, rule["vectors"], gamma=rule["gamma"].item()) @ rule["duals"].T + rule["intercept"]


def _neighbours_labels(rule: Numbers, x: np.ndarray) -> np.ndarray:
    search = NearestNeighbors(n_neighbors=rule["k"].item(), algorithm="brute").fit(rule["examples"])
    return rule["labels"][search.kneighbors(x, return_distance=False)]


def _neighbour_scores(rule: Numbers, x: np.ndarray) -> np.ndarray:
    return floored_log(np.eye(rule["labels"].max() + 1)[_neighbours_labels(rule, x)].mean(axis=1))


def _gaussian_scores(rule: Numbers, x: np.ndarray) -> np.ndarray:
    misfits = [
        ((x - mean) ** 2 / variance + np.log(variance)).sum(axis=1) / 2
        for mean, variance in zip(rule["means"], rule["variances"], strict=True)
    ]
    return floored_log(softmax(np.log(rule["priors"]) - np.column_stack(misfits), axis=1))


def _leaves_mean(rule: Numbers, x: np.ndarray) -> np.ndarray:
    x = x.astype(np.float32)  # as the trees were grown
    nodes = np.tile(rule["roots"], (len(x), 1))
    while True:
        goes_right = np.take_along_axis(x, rule["features"][nodes], axis=1) > rule["thresholds"][nodes]
        steps = rule["steps"][nodes, goes_right.astype(int)]
        if not (steps > 0).any():
            return rule["shares"][nodes].mean(axis=1)
        nodes += steps.clip(min=0)


SCORERS: dict[str, Callable[[Numbers, np.ndarray], np.ndarray]] = {
    "linear": _linear_scores,
    "kernel": _kernel_scores,
    "neighbours": _neighbour_scores,
    "gaussians": _gaussian_scores,
    "trees": lambda rule, x: floored_log(_leaves_mean(rule, x)),
    "line": lambda rule, x: (x @ rule["weights"] + rule["intercept"])[:, None],
    "kernel_line": _kernel_line,
    "neighbour_mean": lambda rule, x: _neighbours_labels(rule, x).mean(axis=1, keepdims=True),
    "tree_mean": _leaves_mean,
}
