"""The pix2pix generator, changed so that its images stay in the order of time.

A 2 x 2 stride pools samples that lie a whole row apart, and zero padding cuts the signal at every
fold. Here a stride takes four neighbours in time, and each row continues into the next.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

_STRIDE = 4
# Samples between the shifts of successive views. Eight views then fall evenly on the core's grid.
_VIEW_STEP = 10


class _Folded(nn.Conv2d):
    """A 3 x 3 convolution of (batch, time, channels), with time folded into a square."""

    def __init__(self, width: int) -> None:
        super().__init__(width, width, 3, padding=(1, 0), bias=False)

    def forward(self, x: Tensor) -> Tensor:
        side = math.isqrt(x.shape[1])
        padded = functional.pad(x, (0, 0, 1, 1))
        before, after = padded[:, :-2:side, None], padded[:, side + 1 :: side, None]
        image = torch.cat([before, x.unflatten(1, (side, side)), after], dim=2)
        return super().forward(image.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).flatten(1, 2)


class _Residual(nn.Module):
    """A `gated` one multiplies half its channels by the others, as an adaptive filter would."""

    def __init__(self, width: int, gated: bool) -> None:
        super().__init__()
        activation, hidden = (nn.GLU(), width // 2) if gated else (nn.ReLU(), width)
        self.layers = nn.Sequential(
            nn.LayerNorm(width), _Folded(width), activation, nn.Linear(hidden, width)
        )

    def forward(self, x: Tensor) -> Tensor:
        return x + self.layers(x)


class Network(nn.Module):
    """A U-Net with the paper's core: residual blocks on 8 x 8 pixels of 4 x `width` channels.

    Polarity and the place of the strides are arbitrary, so after training it averages its estimate
    over both signs of the input or, with `views`, over that many shifts of alternating sign.
    """

    def __init__(
        self, window: int, width: int = 64, blocks: int = 6, gated: bool = False, views: int = 0
    ) -> None:
        super().__init__()
        self._shifts = [_VIEW_STEP * (view - views // 2) for view in range(views)] or [0, 0]
        if math.isqrt(window) ** 2 != window or window % 64:
            raise ValueError(f"The window ({window}) must be the square of a multiple of 8.")
        # Each is a kernel size, a stride and a padding.
        outer, inner = (8 * _STRIDE, _STRIDE, 7 * _STRIDE // 2), (3 * _STRIDE, _STRIDE, _STRIDE)
        self.first = nn.Conv1d(1, width, *outer, bias=False)
        self.down = nn.Conv1d(width, 4 * width, *inner, bias=False)
        self.core = nn.Sequential(*(_Residual(4 * width, gated) for _ in range(blocks)))
        self.up = nn.ConvTranspose1d(4 * width, width, *inner, bias=False)
        self.last = nn.ConvTranspose1d(width, 1, *outer, bias=False)
        nn.init.normal_(self.last.weight, std=0.01)

    def _artifact(self, x: Tensor) -> Tensor:
        half = self.first(x[:, None])
        core = self.core(self.down(half).transpose(1, 2).contiguous())
        return self.last(half + self.up(core.transpose(1, 2)))[:, 0]

    def forward(self, x: Tensor) -> Tensor:
        centred = x - x.mean(1, keepdim=True)
        scale = (centred.square().mean(1, keepdim=True) + 1e-8).sqrt()
        scaled = centred / scale
        if self.training:
            return x - scale * self._artifact(scaled)
        total, count = torch.zeros_like(x), torch.zeros_like(x[:1])
        for view, shift in enumerate(self._shifts):
            sign = (-1) ** view
            moved = functional.pad(sign * scaled[:, None], (shift, -shift), mode="reflect")[:, 0]
            total = total + sign * functional.pad(self._artifact(moved), (-shift, shift))
            count = count + functional.pad(torch.ones_like(count), (-shift, shift))
        return x - scale * total / count
