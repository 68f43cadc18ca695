"""LightningModules: one base for loss, optimiser, metrics and voting, and one thin class a method."""

from lesnet.models.base import Classifier
from lesnet.models.classical import Classical, LESClassical, TangentSpace
from lesnet.models.les_nn import LESNN
from lesnet.models.les_weighted import LESWeighted
from lesnet.models.neural import CNNForest, Network, TopoCNNLSTM

__all__ = [
    "LESNN",
    "CNNForest",
    "Classical",
    "Classifier",
    "LESClassical",
    "LESWeighted",
    "Network",
    "TangentSpace",
    "TopoCNNLSTM",
]
