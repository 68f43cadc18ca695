"""LightningModules: one base for loss, optimiser, metrics and voting, and one thin class a method."""

from lesnet.models.base import Classifier
from lesnet.models.classical.pipelines import Classical, LESClassical, TangentSpace
from lesnet.models.classical.rocket import MiniRocket
from lesnet.models.les_nn import LESNN, BandLESNN
from lesnet.models.network import Network
from lesnet.models.neural import CNNForest, TopoCNNLSTM
from lesnet.models.weighted.model import LESWeighted
from lesnet.models.weighted.scikit import LESWeightedClassifier, LESWeightedRegressor

__all__ = [
    "LESNN",
    "BandLESNN",
    "CNNForest",
    "Classical",
    "Classifier",
    "LESClassical",
    "LESWeighted",
    "LESWeightedClassifier",
    "LESWeightedRegressor",
    "MiniRocket",
    "Network",
    "TangentSpace",
    "TopoCNNLSTM",
]
