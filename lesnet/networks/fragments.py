"""The three backbones in Table I of Chu et al. Each takes (batch, n_channels, n_times) to logits."""

import math

from torch import Tensor, nn

from lesnet.features.windows import full_precision


class FragmentCNN(nn.Sequential):
    """Convolutions are padded and pooling rounds up, so that any number of channels works."""

    def __init__(self, n_channels: int, n_times: int, n_classes: int) -> None:
        super().__init__(nn.Unflatten(1, (1, n_channels)))
        n_in = 1
        for width, stride in ((32, 2), (64, 1), (128, 1)):
            self.extend(
                [
                    nn.Conv2d(n_in, width, 3, stride, 1),
                    nn.ELU(),
                    nn.Conv2d(width, width, 3, stride, 1),
                    nn.ELU(),
                ]
            )
            self.extend([nn.MaxPool2d(2, ceil_mode=True), nn.Dropout(0.25)])
            n_in = width
        self.extend([nn.Flatten(), nn.Linear(n_in * math.ceil(n_channels / 32) * math.ceil(n_times / 32), 128)])
        self.extend(
            [
                nn.ELU(),
                nn.Dropout(0.5),
                nn.Linear(128, 128),
                nn.ELU(),
                nn.Dropout(0.5),
                nn.Linear(128, n_classes),
            ]
        )
        for layer in self:
            if isinstance(layer, nn.Conv2d):
                # With torch's default the signal fades through layers that have no normalisation.
                nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")


class FragmentANN(nn.Sequential):
    def __init__(self, n_channels: int, n_times: int, n_classes: int) -> None:
        super().__init__(nn.Flatten())
        for n_in in (n_channels * n_times, 512, 512):
            self.extend([nn.Linear(n_in, 512), nn.ReLU(), nn.Dropout(0.25)])
        self.append(nn.Linear(512, n_classes))


class FragmentRNN(nn.Module):
    """One step a sample, with the channels as its input vector."""

    def __init__(self, n_channels: int, n_times: int, n_classes: int) -> None:
        super().__init__()
        self.recurrent = nn.RNN(n_channels, 100, batch_first=True)
        self.head = nn.Linear(100, n_classes)

    def forward(self, x: Tensor) -> Tensor:
        with full_precision(x.device):
            last = self.recurrent(x.mT)[0][:, -1]
        return self.head(last)
