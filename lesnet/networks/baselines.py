"""The networks that the papers compare themselves with. Each takes (batch, n_channels, n_times) to logits."""

from typing import Any, cast

from torch import Tensor, nn, no_grad
from torch.nn import functional

from lesnet.common.errors import InputError
from lesnet.features.windows import full_precision

EEGNET = (
    "Lawhern et al., 2018. EEGNet: a compact convolutional neural network for EEG-based brain-computer interfaces. "
    "doi:10.1088/1741-2552/aace8c"
)
LONGEST_REORDERED = 1024


def _moments(signals: Tensor, kernels: Tensor) -> tuple[Tensor, Tensor]:
    """The (filters,) mean and variance of (rows, time) signals under (filters, length) kernels, without filtering."""
    length = kernels.shape[1]
    steps = signals.shape[1] - length + 1
    centred = signals - (level := signals.mean())
    gram = centred.T @ centred / len(signals)
    by_lag = gram.unfold(0, steps, 1).unfold(1, steps, 1).diagonal(dim1=2, dim2=3).mean(-1)
    mean = kernels @ centred.mean(0).unfold(0, steps, 1).mean(1)
    variance = (kernels @ by_lag * kernels).sum(1) - mean.square()
    return mean + level * kernels.sum(1), variance.clamp(min=0)


class EEGNet(nn.Module):
    """EEGNet-8,2 (Lawhern et al., 2018): a temporal, a depthwise spatial and a separable convolution."""

    in_words = "the convolutional network EEGNet", EEGNET

    def __init__(self, n_channels: int, n_times: int, n_classes: int, sfreq: float = 128.0) -> None:
        super().__init__()
        if n_times < 32:
            raise InputError(f"EEGNet needs 32 samples or more, not {n_times}.")
        kernel = int(sfreq // 2) | 1
        self.temporal = nn.Sequential(nn.Conv2d(1, 8, (1, kernel), padding="same", bias=False), nn.BatchNorm2d(8))
        self.spatial = nn.Conv2d(8, 16, (n_channels, 1), groups=8, bias=False)
        self.separable = nn.Sequential(
            *(nn.BatchNorm2d(16), nn.ELU(), nn.AvgPool2d((1, 4)), nn.Dropout(0.25)),
            nn.Conv2d(16, 16, (1, 17), padding="same", groups=16, bias=False),
            nn.Conv2d(16, 16, 1, bias=False),
            *(nn.BatchNorm2d(16), nn.ELU(), nn.AvgPool2d((1, 8)), nn.Dropout(0.25), nn.Flatten()),
        )
        self.head = nn.Linear(16 * (n_times // 32), n_classes)

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            with no_grad():  # the paper's max-norm constraints
                self.spatial.weight.data.renorm_(2, 0, 1.0)
                self.head.weight.data.renorm_(2, 0, 0.25)
        # Not for long windows, whose Gram matrix would be large, nor if DDP or weight averaging changed the norm.
        norm = self.temporal[1]
        is_quick = x.shape[-1] <= LONGEST_REORDERED and type(norm) is nn.BatchNorm2d and norm.momentum is not None
        return self.head(self.separable(self._reordered(x) if is_quick else self.spatial(self.temporal(x[:, None]))))

    def _reordered(self, x: Tensor) -> Tensor:
        """`spatial(temporal(x))`. Both are linear, so mixing first leaves 16 signals to filter, not 8 a channel."""
        convolution, norm = cast(tuple[nn.Conv2d, Any], self.temporal)
        kernels, mixing = convolution.weight[:, 0, 0], self.spatial.weight[:, 0, :, 0]
        with full_precision(x.device):
            padded = functional.pad(x.to(kernels.dtype), [kernels.shape[1] // 2] * 2)
            mean, variance = norm.running_mean, norm.running_var
            if self.training:
                mean, variance = _moments(padded.flatten(0, 1), kernels)
                norm.running_mean.lerp_(mean.detach(), norm.momentum)
                norm.running_var.lerp_(variance.detach() * x.numel() / (x.numel() - 1), norm.momentum)
                norm.num_batches_tracked += 1
            gain = norm.weight * (variance + norm.eps).rsqrt()
            weights, offsets = (
                one.repeat_interleave(2, 0) for one in (kernels * gain[:, None], norm.bias - gain * mean)
            )
            filtered = functional.conv1d(mixing @ padded, weights[:, None], offsets * mixing.sum(1), groups=len(mixing))
        return filtered[:, :, None]


class AlexNet(nn.Sequential):
    """A small network on AlexNet's plan: five convolutions, three poolings and three dense layers."""

    in_words = "a small convolutional network on the plan of AlexNet", "liu"

    def __init__(self, n_channels: int, n_times: int, n_classes: int) -> None:
        super().__init__(nn.Unflatten(1, (1, n_channels)))
        self.extend([nn.Conv2d(1, 16, (3, 11), (1, 4), (1, 5)), nn.ReLU(), nn.MaxPool2d(2, ceil_mode=True)])
        self.extend([nn.Conv2d(16, 32, 5, padding=2), nn.ReLU(), nn.MaxPool2d(2, ceil_mode=True)])
        for n_in, n_out in ((32, 48), (48, 48), (48, 32)):
            self.extend([nn.Conv2d(n_in, n_out, 3, padding=1), nn.ReLU()])
        self.extend([nn.AdaptiveMaxPool2d((min(4, -(-n_channels // 4)), 2)), nn.Flatten()])
        for n_in in (64 * min(4, -(-n_channels // 4)), 128):
            self.extend([nn.Linear(n_in, 128), nn.ReLU(), nn.Dropout(0.5)])
        self.append(nn.Linear(128, n_classes))
        for layer in self:
            if isinstance(layer, nn.Conv2d):
                nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
