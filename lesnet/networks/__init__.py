"""Plain `nn.Module`s, usable without Lightning. Each returns logits."""

from lesnet.networks.baselines import AlexNet, EEGNet
from lesnet.networks.etsnet import ETSNet, ETSNetFusion
from lesnet.networks.fragments import FragmentANN, FragmentCNN, FragmentRNN
from lesnet.networks.les import LESLayer, LESNet
from lesnet.networks.topo_lstm import TopoLSTM
from lesnet.networks.weighted_les import WeightedLES

__all__ = [
    "AlexNet",
    "EEGNet",
    "ETSNet",
    "ETSNetFusion",
    "FragmentANN",
    "FragmentCNN",
    "FragmentRNN",
    "LESLayer",
    "LESNet",
    "TopoLSTM",
    "WeightedLES",
]
