"""LightningModules: one base for loss, optimiser, metrics and voting, and one thin class a method."""

from lesnet.models.base import Classifier
from lesnet.models.classical import Classical, LESClassical, TangentSpace
from lesnet.models.les_nn import LESNN, BandLESNN
from lesnet.models.les_weighted import LESWeighted
from lesnet.models.neural import CNNForest, Network, TopoCNNLSTM
from lesnet.models.rocket import MiniRocket
from lesnet.models.scikit import LESWeightedClassifier, LESWeightedRegressor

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
