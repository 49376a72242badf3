"""The residual block of our own networks and detectors."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class GatedBlock(nn.Module):
    """A gated three-tap convolution over (batch, time, width). A causal one looks only back."""

    def __init__(self, width: int, dilation: int, causal: bool = False) -> None:
        super().__init__()
        self.dilation, self.causal = dilation, causal
        self.norm = nn.LayerNorm(width)
        self.taps = nn.Linear(3 * width, 2 * width)
        self.mix = nn.Linear(width, width)

    def forward(self, x: Tensor) -> Tensor:
        step = self.dilation
        margins = (2 * step, 0) if self.causal else (step, step)
        padded = functional.pad(self.norm(x), (0, 0, *margins))
        # Written as one matrix product, which CPUs run faster.
        taps = torch.cat([padded[:, : -2 * step], padded[:, step:-step], padded[:, 2 * step :]], 2)
        return x + self.mix(functional.glu(self.taps(taps)))
