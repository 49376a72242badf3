"""Our own network: gated, dilated convolutions over short frames."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class _Block(nn.Module):
    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(width)
        self.taps = nn.Linear(3 * width, 2 * width)
        self.mix = nn.Linear(width, width)

    def forward(self, x: Tensor) -> Tensor:
        # A three-tap convolution written as one matrix product, which CPUs run faster.
        normed, step = self.norm(x), self.dilation
        padded = functional.pad(normed, (0, 0, step, step))
        taps = torch.cat([padded[:, : -2 * step], normed, padded[:, 2 * step :]], dim=2)
        return x + self.mix(functional.glu(self.taps(taps)))


class Network(nn.Module):
    """Estimates the artifact frame by frame and subtracts it from the window."""

    def __init__(self, window: int, stride: int = 8, width: int = 64, depth: int = 6) -> None:
        super().__init__()
        if window % stride or stride % 2:
            raise ValueError(f"stride ({stride}) must be even and divide the window ({window}).")
        self.encode = nn.Conv1d(1, width, 4 * stride, stride, 3 * stride // 2)
        self.blocks = nn.Sequential(*(_Block(width, 2 ** (i % 6)) for i in range(depth)))
        self.decode = nn.ConvTranspose1d(width, 1, 4 * stride, stride, 3 * stride // 2)
        nn.init.normal_(self.decode.weight, std=0.01)
        with torch.no_grad():
            self.get_parameter("decode.bias").zero_()

    def forward(self, x: Tensor) -> Tensor:
        frames = self.blocks(self.encode(x[:, None]).transpose(1, 2).contiguous())
        return x - self.decode(frames.transpose(1, 2))[:, 0]
