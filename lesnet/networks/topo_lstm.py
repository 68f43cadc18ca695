"""The CNN-LSTM on RGB topomaps (Sun et al., 2021)."""

from typing import Literal

import numpy as np
import torch
from einops import rearrange
from torch import Tensor, nn

from lesnet.features.topomaps import interpolation_matrix, project, render
from lesnet.features.windows import full_precision

# Table 3: the convolutions before each pooling, of 32, 64 and 128 kernels.
DEPTHS = {"A": (2,), "B": (2, 2), "C": (2, 2, 1), "D": (4, 2, 1)}
SIZE = 32


class Centre(nn.Module):
    """Subtracts the batch's mean while training, and its running mean afterwards.

    Rectified features are all positive, so a step on the next layer's weights mostly shifts every example alike.
    """

    mean: Tensor

    def __init__(self, *shape: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(shape))

    def forward(self, x: Tensor) -> Tensor:
        if not self.training:
            return x - self.mean
        mean = x.mean(0)
        self.mean.lerp_(mean.detach().to(self.mean), 0.1)
        return x - mean


class TopoLSTM(nn.Module):
    """(batch, frames, 3, channels) electrode values to logits. `positions` is (channels, 3)."""

    matrix: Tensor
    mean: Tensor
    spread: Tensor

    def __init__(
        self,
        positions: np.ndarray,
        n_classes: int,
        depth: Literal["A", "B", "C", "D"] = "C",
        lstm_size: int = 128,
        centre: bool = False,
    ) -> None:
        super().__init__()
        self.register_buffer("matrix", interpolation_matrix(project(positions), SIZE).float())
        self.register_buffer("mean", torch.zeros(3, len(positions)))
        self.register_buffer("spread", torch.ones(3, 1))
        self.cnn, width = nn.Sequential(), 3
        for stage, count in enumerate(DEPTHS[depth]):
            for _ in range(count):
                self.cnn.extend([nn.Conv2d(width, 32 << stage, 3, padding=1), nn.ReLU(inplace=True)])
                width = 32 << stage
            self.cnn.append(nn.MaxPool2d(2))
        side = SIZE >> len(DEPTHS[depth])
        if centre:
            self.cnn.append(Centre(width, side, side))
        self.lstm = nn.LSTM(width * side**2, lstm_size, batch_first=True)
        self.head = nn.Sequential(
            nn.Dropout(0.5), nn.Linear(lstm_size, 512), nn.ReLU(), nn.Dropout(0.5), nn.Linear(512, n_classes)
        )
        self._initialise(centre)

    def _initialise(self, is_centred: bool) -> None:
        """Glorot's weights and an open forget gate. torch's defaults saturate an LSTM with so wide an input.

        Centred features can have He's larger weights.
        """
        for layer in self.cnn:
            if isinstance(layer, nn.Conv2d):
                (nn.init.kaiming_normal_ if is_centred else nn.init.xavier_uniform_)(layer.weight)
                nn.init.zeros_(layer.get_parameter("bias"))
        nn.init.xavier_uniform_(self.lstm.get_parameter("weight_ih_l0"))
        nn.init.ones_(self.lstm.get_parameter("bias_ih_l0").data.chunk(4)[1])

    def fit_scale(self, values: Tensor) -> None:
        """Centre each electrode and scale each colour, on (batch, frames, 3, channels)."""
        self.mean.copy_(values.mean((0, 1)))
        self.spread.copy_((values - values.mean((0, 1))).std((0, 1, 3))[:, None].clamp(min=1e-6))

    def images(self, values: Tensor) -> Tensor:
        """(batch, frames, 3, 32, 32)."""
        return render((values - self.mean) / self.spread, self.matrix)

    def forward(self, values: Tensor) -> Tensor:
        images = self.images(values).flatten(0, 1).contiguous(memory_format=torch.channels_last)
        frames = rearrange(self.cnn(images), "(batch frame) c h w -> batch frame (h w c)", batch=len(values))
        # Not every CPU has an LSTM in half precision.
        with full_precision(values.device):
            last = self.lstm(frames.to(self.matrix.dtype))[0][:, -1]
        return self.head(last)
