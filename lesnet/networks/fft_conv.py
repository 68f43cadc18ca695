"""A `Conv1d` with "same" padding that computes long kernels by overlap-save FFT."""

from typing import Any

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn import functional

from lesnet.features.windows import full_precision


class SameConv1d(nn.Conv1d):
    """(batch, in, time) to (batch, out, time). `fft` changes the time it takes, not the weights or the result."""

    def __init__(self, n_in: int, n_out: int, kernel: int, fft: bool) -> None:
        super().__init__(n_in, n_out, kernel)
        self.fft = fft

    def forward(self, x: Tensor) -> Tensor:
        kernel, length = self.kernel_size[0], x.shape[-1]
        left = (kernel - 1) // 2
        if not self.fft:
            return super().forward(functional.pad(x, (left, kernel - 1 - left)))
        # Transforming the weights has a fixed cost, so short inputs do better with short blocks.
        size = kernel * (4 if len(x) * length > 256 * kernel else 2)
        step = size - kernel
        with full_precision(x.device):
            padded = functional.pad(x.to(self.weight.dtype), (left, -(-length // step) * step + kernel - length - left))
            blocks = _Blocks.apply(padded, size, step)
            signal = rearrange(_RealFFT.apply(blocks, size), "batch c block hertz -> hertz (batch block) c")
            weights = rearrange(_RealFFT.apply(self.weight, size), "out c hertz -> hertz c out")
            product = torch.bmm(signal.contiguous(), weights.conj().resolve_conj().contiguous())
            product = _ContiguousGradient.apply(product)
            product = rearrange(product, "hertz (batch block) out -> batch out block hertz", batch=len(x))
            y = torch.fft.irfft(product.contiguous(), size)[..., :step].flatten(2)[..., :length]
            return y + self.bias[:, None]  # type: ignore[index]


class _Blocks(torch.autograd.Function):
    """`unfold` on the last axis. Its gradient is two slices added, where torch's visits each sample."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, size: int, step: int) -> Tensor:
        ctx.step = step
        return x.unfold(-1, size, step).contiguous()

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        step, (blocks, size) = ctx.step, gradient.shape[-2:]
        total = functional.pad(gradient[..., :step], (0, 0, 0, 1))
        total[..., 1:, : size - step] += gradient[..., step:]
        return total.flatten(-2)[..., : blocks * step + size - step], None, None


class _RealFFT(torch.autograd.Function):
    """`rfft` of an even size. Its gradient is one real inverse FFT, where torch's is a complex one."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, size: int) -> Tensor:
        ctx.length = x.shape[-1]
        return torch.fft.rfft(x, size)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        halved = torch.mul(gradient, 0.5, out=gradient.new_empty(gradient.shape))
        halved[..., 0] *= 2
        halved[..., -1] *= 2
        return torch.fft.irfft(halved, norm="forward")[..., : ctx.length], None


class _ContiguousGradient(torch.autograd.Function):
    """Keeps `bmm`'s backward pass off its slow path for strided input."""

    @staticmethod
    def forward(ctx: Any, x: Tensor) -> Tensor:
        return x.view_as(x)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        return gradient.contiguous()
