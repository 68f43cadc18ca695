"""Classical pipelines. They have no epochs, and go through the same runner as the networks."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lesnet.common.errors import require_positive
from lesnet.common.imports import class_path_of, require_packages
from lesnet.data.examples import DataSpec, Examples
from lesnet.features.les import STATISTIC_TITLES, StatisticName, statistic
from lesnet.features.statistics import STATISTIC_NAMES, were_rounding_noise
from lesnet.models.base import Classifier, require_axes
from lesnet.models.classical.estimators import ESTIMATORS, Estimator
from lesnet.models.setup import Setup

BARACHANT = (
    "Barachant et al., 2012. Multiclass brain-computer interface classification by Riemannian geometry. "
    "doi:10.1109/TBME.2011.2172210"
)
SKLEARN = (
    "Pedregosa et al., 2011. Scikit-learn: machine learning in Python. Journal of Machine Learning Research 12, "
    "2825-2830"
)


def _drop_version_1_parameter(model: nn.Module, state: dict[str, Any], prefix: str, *_: Any) -> None:
    state.pop(f"{prefix}unused", None)


def _ignore_rounding_noise(model: Any, *_: Any) -> None:
    """Version 1's model of the seven statistics was scaled to noise, and a true harmonic mean would swamp it."""
    if model.stored_version > 1 or not (scaling := getattr(model.network, "scaling", None)):
        return
    shape = tuple(model.spec.input_shape)
    if shape[1:] == (len(STATISTIC_NAMES),) and len(scaling["mean"]) == np.prod(shape):
        is_noise = were_rounding_noise(scaling["mean"].reshape(shape))
        scaling["spread"] = np.where(is_noise.ravel(), np.inf, scaling["spread"])


class Classical(Classifier):
    """A scikit-learn classifier on the standardised, flattened examples.

    Args:
        estimator: logistic (for a score, ridge), svm (with an RBF kernel), linear_svm, knn, naive_bayes, tree or
            forest. Or any of scikit-learn's, as {class_path: sklearn.svm.NuSVC, init_args: {...}}.
        c: The inverse regularisation strength of the SVMs and of logistic regression.
        tune: Choose C, the kernel's width or the number of neighbours on inner folds of whole subjects.
        max_examples: The most examples of one recording to fit to.
    """

    title = "Features"
    fitting = "closed_form"
    stops_early = False

    def __init__(
        self,
        estimator: str | dict[str, Any] = "logistic",
        c: float = 1.0,
        tune: bool = False,
        max_examples: int = 100,
    ) -> None:
        super().__init__()
        require_positive(c=c, max_examples=max_examples)
        self.estimator, self.c, self.tune, self.max_examples = estimator, c, tune, max_examples
        self.register_load_state_dict_pre_hook(_drop_version_1_parameter)
        self.register_load_state_dict_post_hook(_ignore_rounding_noise)

    def build(self, spec: DataSpec) -> nn.Module:
        return Estimator(self.estimator, self.c, self.tune, bool(spec.score))

    def embed(self, x: Tensor) -> Tensor:
        return x.flatten(1)

    def forward(self, x: Tensor) -> Tensor:
        return self.network(self.embed(x))

    def finish(self, examples: Examples) -> None:
        examples = examples.thinned(self.max_examples)
        self.get_submodule("network").fit(self.embeddings(examples), examples)  # type: ignore[operator]

    @classmethod
    def report_title(cls, setup: Setup) -> str:
        name = class_path_of(setup.given["estimator"], "estimator").rpartition(".")[2]
        words = "ridge regression" if name == "logistic" and setup.task.target else ESTIMATORS.get(name, name)
        return f"{cls.title} with {words}"

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        given, is_score = setup.given, not setup.task.classes
        name, weighting = class_path_of(given["estimator"], "estimator"), setup.weighting()
        is_ridge = is_score and name == "logistic"
        words = "ridge regression" if is_ridge else ESTIMATORS.get(name, name.rpartition(".")[2])
        if is_ridge or (given["tune"] and name in ("logistic", "svm", "linear_svm", "knn")):
            words += ", tuned on inner folds of the training participants"
        elif name in ("logistic", "svm", "linear_svm"):
            words += f" (C = {given['c']:g}{' over the number of features' * (is_score and name == 'linear_svm')})"
        if name not in ESTIMATORS:
            weighting = "Classes and participants were weighted equally in training, if that estimator takes weights."
        elif name == "knn":
            corrected = ", and the output was corrected for the classes' sizes" * (not is_score)
            weighting = f"Participants were not weighted{corrected}."
        return [
            f"The features were standardised and given to {words}, using scikit-learn {setup.cite(SKLEARN)}.",
            weighting,
            setup.adjusting("were regressed out of the features"),
        ]


class LESClassical(Classical):
    """A classifier on the series of one classical LES.

    Args:
        test_function: The statistic of each window.
        sort: Sort the series, so that the windows' order has no effect.
    """

    title = "An eigenvalue statistic"

    def __init__(self, test_function: StatisticName = "von_neumann", sort: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.test_function, self.sort = test_function, sort

    def build(self, spec: DataSpec) -> nn.Module:
        require_axes(spec, 2, self, "EigenvalueDataModule")
        return super().build(spec)

    def embed(self, x: Tensor) -> Tensor:
        series = statistic(x.cpu().double(), self.test_function)
        return series.sort().values if self.sort else series

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        name = STATISTIC_TITLES[setup.given["test_function"]]
        return [f"Each window was reduced to its {name} statistic {setup.cite('liu')}.", *super().methods_text(setup)]


class TangentSpace(Classical):
    """pyRiemann's tangent space of each band's covariance, at the training fold's Riemannian mean.

    Args:
        shrinkage: The share of the mean eigenvalue that is added to the diagonal.
    """

    title = "Riemannian tangent space"
    references: Tensor

    def __init__(self, shrinkage: float = 0.03, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        require_positive(shrinkage=shrinkage)
        self.shrinkage = shrinkage
        _tangent_space()

    def build(self, spec: DataSpec) -> nn.Module:
        require_axes(spec, 3, self, "CovarianceDataModule")
        self.register_buffer("references", torch.zeros(spec.input_shape))
        return super().build(spec)

    def _by_band(self, x: Tensor) -> np.ndarray:
        """(batch, bands, channels, channels) to the same with the bands first, positive definite."""
        covariances = x.cpu().double().transpose(0, 1)
        level = covariances.diagonal(dim1=2, dim2=3).mean(-1)[..., None, None].clamp(min=1e-30)
        return (covariances + self.shrinkage * level * torch.eye(x.shape[-1])).numpy()

    def prepare(self, examples: Examples) -> None:
        means = [_tangent_space().fit(band).reference_ for band in self._by_band(examples.features())]
        self.references.copy_(torch.from_numpy(np.array(means)))

    def embed(self, x: Tensor) -> Tensor:
        vectors = []
        for band, reference in zip(self._by_band(x), self.references.cpu().double().numpy(), strict=True):
            space = _tangent_space()
            space.reference_ = reference
            vectors.append(space.transform(band))
        return torch.from_numpy(np.concatenate(vectors, axis=1))

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        return [
            f"The matrices were shrunk towards the identity by {setup.given['shrinkage']:g}, and mapped to the tangent "
            f"space at the training participants' Riemannian mean {setup.cite(BARACHANT)}.",
            *super().methods_text(setup),
        ]


def _tangent_space() -> Any:
    require_packages("tangent_space", ["pyriemann"], "riemann")
    from pyriemann import tangentspace

    return tangentspace.TangentSpace()
