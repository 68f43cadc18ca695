"""ETSNet (Shah et al., 2023, doi:10.1016/j.compbiomed.2023.106857), as in its Table 4."""

import math

import torch
from torch import Tensor, cat, nn

from lesnet.common.errors import InputError
from lesnet.networks.fft_conv import SameConv1d

SHAH = (
    "Shah et al., 2023. ETSNet: a deep neural network for EEG-based temporal-spatial pattern recognition in "
    "psychiatric disorder and emotional distress classification. doi:10.1016/j.compbiomed.2023.106857"
)
WIDTHS = 128, 64, 32, 16, 8  # a block's filters, and the length of its kernel
DROPOUT = 0.2
SHRINK = 2 ** len(WIDTHS)
# The highest band-pass, in cycles a sample; and how much larger than usual the shaped kernels start, so that they last.
HIGHEST_BAND, KERNEL_GAIN = 0.35, 3


class SqueezeExcitation(nn.Module):
    """Scales each channel of (batch, channels, time) by a gate learnt from the channels' means."""

    def __init__(self, channels: int, ratio: int) -> None:
        super().__init__()
        narrow = channels // ratio
        self.gate = nn.Sequential(nn.Linear(channels, narrow), nn.ReLU(), nn.Linear(narrow, channels), nn.Sigmoid())

    def forward(self, x: Tensor) -> Tensor:
        return x * self.gate(x.mean(-1))[..., None]


def _blocks(n_times: int, fft: bool) -> nn.Sequential:
    """(batch, 1, time) to (batch, time // 32)."""
    if n_times < 2 * SHRINK:
        raise InputError(f"ETSNet needs {2 * SHRINK} samples or more, not {n_times}. Raise --data.seconds.")
    blocks, n_in = nn.Sequential(), 1
    for width in WIDTHS:
        # With one input channel, or a short kernel, the direct convolution is the faster.
        convolution = SameConv1d(n_in, width, width, fft=fft and n_in >= 64)
        layers = nn.BatchNorm1d(width), nn.ELU(inplace=True), nn.AvgPool1d(2), nn.Dropout(DROPOUT)
        blocks.append(nn.Sequential(convolution, *layers, SqueezeExcitation(width, width // 2)))
        n_in = width
    return blocks.append(
        nn.Sequential(nn.Conv1d(n_in, 1, 1), nn.BatchNorm1d(1), nn.ELU(), nn.Dropout(DROPOUT), nn.Flatten())
    )


class ETSNet(nn.Module):
    """(batch, 1, n_times) to logits. `fft=False` is the same network with plain convolutions."""

    in_words = "the convolutional network ETSNet", SHAH

    def __init__(self, n_times: int, n_classes: int, fft: bool = True) -> None:
        super().__init__()
        self.blocks = _blocks(n_times, fft)
        self.head = nn.Linear(n_times // SHRINK, n_classes)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.blocks(x))


class ETSNetFusion(nn.Module):
    """(batch, n_conditions, n_times) to logits: one ETSNet a condition, joined before the last layer."""

    in_words = "ETSNet with one branch for each condition", SHAH

    def __init__(self, n_times: int, n_classes: int, n_conditions: int = 2, fft: bool = True) -> None:
        super().__init__()
        self.branches = nn.ModuleList(_blocks(n_times, fft) for _ in range(n_conditions))
        self.head = nn.Linear(n_conditions * (n_times // SHRINK), n_classes)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(cat([branch(signal) for branch, signal in zip(self.branches, x.split(1, 1), strict=True)], 1))


@torch.no_grad()
def start_as_filter_bank(network: ETSNet | ETSNetFusion) -> None:
    """Other starting weights: band-passes in the first block, smoothing in the later ones, and a head that averages.

    From random kernels, a short training never finds that the class lies in a band's power and not in its phase.
    """
    for blocks in network.branches if isinstance(network, ETSNetFusion) else [network.blocks]:
        first, *later = (layer.weight for layer in blocks.modules() if isinstance(layer, SameConv1d))
        first.copy_(KERNEL_GAIN * first.norm(dim=2).mean() * _band_passes(len(first), first.shape[2])[:, None])
        for weight in later:
            smoothing = torch.randn(*weight.shape[:2], 1) * torch.hann_window(weight.shape[2] + 2, False)[1:-1]
            weight.copy_(KERNEL_GAIN * weight.std() * smoothing / smoothing.std())
    head = network.head
    head.weight.copy_(torch.linspace(-0.5, 0.5, head.out_features)[:, None] / head.in_features)


def _band_passes(count: int, length: int) -> Tensor:
    """(count, length) Gabor wavelets of unit norm and random phase, spaced evenly in log frequency."""
    frequency = torch.logspace(-math.log10(length), math.log10(HIGHEST_BAND), count)[:, None]
    cycles = frequency * (torch.arange(length) - (length - 1) / 2)
    envelope = torch.hann_window(length, False) * (-(cycles**2) / 8).exp()
    return nn.functional.normalize(envelope * (2 * math.pi * (cycles + torch.rand(count, 1))).cos())
