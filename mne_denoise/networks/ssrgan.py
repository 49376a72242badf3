"""SSRGAN (Lin et al.): five blocks that run in both directions on one set of weights."""

import torch
from torch import Tensor, nn
from torch.nn import functional

_STRIDE = 10


class _Reversible(nn.Module):
    """A convolution and its transpose. They share the kernel, and each has its own bias."""

    def __init__(
        self, inputs: int, outputs: int, size: int, stride: int = 1, dilation: int = 1
    ) -> None:
        super().__init__()
        self.weight = nn.Parameter(
            torch.randn(outputs, inputs, size) * 0.6 / (inputs * size) ** 0.5
        )
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.transposed_bias = nn.Parameter(torch.zeros(inputs))
        self.stride, self.dilation = stride, dilation
        self.padding = (dilation * (size - 1) + 1 - stride) // 2

    def forward(self, x: Tensor, transposed: bool) -> Tensor:
        convolve = functional.conv_transpose1d if transposed else functional.conv1d
        bias = self.transposed_bias if transposed else self.bias
        return convolve(x, self.weight, bias, self.stride, self.padding, dilation=self.dilation)


class _Features(nn.Module):
    """Residual units at one resolution: a conversion block, or the content block."""

    def __init__(self, width: int, dilations: tuple[int, ...]) -> None:
        super().__init__()
        self.inner = nn.ModuleList(_Reversible(width, width, 3, dilation=d) for d in dilations)
        self.outer = nn.ModuleList(_Reversible(width, width, 1) for _ in dilations)

    def forward(self, x: Tensor, transposed: bool) -> Tensor:
        units = list(zip(self.inner, self.outer, strict=True))
        for first, second in [unit[::-1] for unit in units[::-1]] if transposed else units:
            x = x + second(functional.leaky_relu(first(x, transposed), 0.1), transposed)
        return x


class _Sampling(nn.Module):
    """Down-samples a window into features or, transposed, up-samples them into a window."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.frames = _Reversible(1, width, 3 * _STRIDE, _STRIDE)
        self.features = _Features(width, (1,))

    def forward(self, x: Tensor, transposed: bool) -> Tensor:
        if transposed:
            return self.frames(self.features(x, True), True)[:, 0] * 0.4
        return self.features(self.frames(x[:, None], False), False)


class Network(nn.Module):
    """Forwards it removes the pulse artifact; in reverse it adds one."""

    def __init__(self, window: int, width: int = 64) -> None:
        super().__init__()
        if window % _STRIDE:
            raise ValueError(f"The window ({window}) must be a multiple of {_STRIDE}.")
        self.noisy_sampling = _Sampling(width)
        self.noisy_conversion = _Features(width, (2, 4))
        self.content = _Features(width, (8, 1))
        self.clean_conversion = _Features(width, (2, 4))
        self.clean_sampling = _Sampling(width)
        # Equal ends make the untrained network close to a plain filter, which trains faster.
        self.clean_sampling.load_state_dict(self.noisy_sampling.state_dict())

    def denoise(self, noisy: Tensor) -> tuple[Tensor, Tensor]:
        """Blocks 1 to 5: the clean window, and the middle content."""
        middle = self.content(
            self.noisy_conversion(self.noisy_sampling(noisy, False), False), False
        )
        return self.clean_sampling(self.clean_conversion(middle, False), True), middle

    def contaminate(self, clean: Tensor) -> tuple[Tensor, Tensor]:
        """Blocks 5 to 1: the window with an artifact, and the middle content."""
        middle = self.content(self.clean_conversion(self.clean_sampling(clean, False), True), True)
        return self.noisy_sampling(self.noisy_conversion(middle, True), True), middle

    def autoencode(self, noisy: Tensor, clean: Tensor) -> tuple[Tensor, Tensor]:
        """Each window through its own end block and back."""
        return (
            self.noisy_sampling(self.noisy_sampling(noisy, False), True),
            self.clean_sampling(self.clean_sampling(clean, False), True),
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.denoise(x)[0]


class Discriminator(nn.Module):
    """The probability that a window is a real one of its domain."""

    def __init__(self, width: int = 16) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(1, width, 15, 5, 7),
            nn.LeakyReLU(0.2),
            nn.Conv1d(width, 2 * width, 7, 3, 3),
            nn.LeakyReLU(0.2),
            nn.Conv1d(2 * width, 2 * width, 5, 2, 2),
            nn.LeakyReLU(0.2),
            nn.Conv1d(2 * width, 1, 3, 1, 1),
        )

    def forward(self, x: Tensor) -> Tensor:
        return torch.sigmoid(self.layers(x[:, None]).mean((1, 2)))
