"""pix2pix for EEG (Wang et al.): a window folded into a square image."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from . import pix2pix_ordered


def _image(x: Tensor) -> Tensor:
    side = math.isqrt(x.shape[1])
    return x.reshape(-1, 1, side, side)


def _continued(image: Tensor, reach: int) -> Tensor:
    """Pad each row with its neighbours in time. Zeros would put a seam at every fold."""
    earlier = functional.pad(image[:, :, :-1, -reach:], (0, 0, 1, 0))
    later = functional.pad(image[:, :, 1:, :reach], (0, 0, 0, 1))
    return torch.cat([earlier, image, later], dim=3)


def _stage(convolution: nn.Module, width: int) -> nn.Sequential:
    return nn.Sequential(convolution, nn.BatchNorm2d(width), nn.ReLU())


class _Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            _stage(nn.Conv2d(width, width, 3, 1, 1, bias=False), width),
            nn.Conv2d(width, width, 3, 1, 1, bias=False),
            nn.BatchNorm2d(width),
        )
        nn.init.constant_(self.get_parameter("layers.2.weight"), 0.1)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.layers(x)


class _Generator(nn.Module):
    """A U-Net with six residual blocks at its core. The paper's `width` is 64."""

    def __init__(self, window: int, width: int = 64, blocks: int = 6) -> None:
        super().__init__()
        if math.isqrt(window) ** 2 != window or window % 64:
            raise ValueError(f"The window ({window}) must be the square of a multiple of 8.")
        self.first = _stage(nn.Conv2d(1, width, (3, 15), 1, (1, 0), bias=False), width)
        self.down = nn.ModuleList(
            _stage(nn.Conv2d(w, 2 * w, 3, 2, 1, bias=False), 2 * w) for w in (width, 2 * width)
        )
        self.core = nn.Sequential(*(_Residual(4 * width) for _ in range(blocks)))
        self.up = nn.ModuleList(
            _stage(nn.ConvTranspose2d(2 * w, w, 4, 2, 1, bias=False), w) for w in (2 * width, width)
        )
        self.last = nn.Conv2d(width, 1, (1, 7))

    def forward(self, x: Tensor) -> Tensor:
        full = self.first(_continued(_image(x), 7))
        half = self.down[0](full)
        half = half + self.up[0](self.core(self.down[1](half)))
        return torch.tanh(self.last(_continued(full + self.up[1](half), 3))).flatten(1)


def Network(
    window: int, ordered: bool = False, gated: bool = False, views: int = 0, **options: int
) -> nn.Module:
    """The paper's generator or, if `ordered`, our form of it, which alone has gates and views."""
    if ordered:
        return pix2pix_ordered.Network(window, gated=gated, views=views, **options)
    return _Generator(window, **options)


class Discriminator(nn.Module):
    """A conditional PatchGAN: a logit for each patch of a (noisy, cleaned) pair."""

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for before, after, stride in (
            (2, 1, 2),
            (width, 2, 2),
            (2 * width, 4, 2),
            (4 * width, 8, 1),
        ):
            layers += [nn.Conv2d(before, after * width, 3, stride, 1), nn.LeakyReLU(0.2)]
        self.layers = nn.Sequential(*layers, nn.Conv2d(8 * width, 1, 1))

    def forward(self, noisy: Tensor, cleaned: Tensor) -> Tensor:
        return self.layers(torch.cat([_image(noisy), _image(cleaned)], dim=1))
