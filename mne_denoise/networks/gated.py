"""Our own network: gated, dilated convolutions over short frames."""

import torch
from torch import Tensor, nn

from .gated_block import GatedBlock


class Network(nn.Module):
    """Estimates the artifact frame by frame and subtracts it from the window."""

    def __init__(self, window: int, stride: int = 8, width: int = 64, depth: int = 6) -> None:
        super().__init__()
        if window % stride or stride % 2:
            raise ValueError(f"stride ({stride}) must be even and divide the window ({window}).")
        self.encode = nn.Conv1d(1, width, 4 * stride, stride, 3 * stride // 2)
        self.blocks = nn.Sequential(*(GatedBlock(width, 2 ** (i % 6)) for i in range(depth)))
        self.decode = nn.ConvTranspose1d(width, 1, 4 * stride, stride, 3 * stride // 2)
        nn.init.normal_(self.decode.weight, std=0.01)
        with torch.no_grad():
            self.get_parameter("decode.bias").zero_()

    def forward(self, x: Tensor) -> Tensor:
        frames = self.blocks(self.encode(x[:, None]).transpose(1, 2).contiguous())
        return x - self.decode(frames.transpose(1, 2))[:, 0]
