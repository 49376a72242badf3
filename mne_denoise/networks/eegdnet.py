"""EEGDnet (Yi et al. 2021): a transformer over the patches of a window."""

import torch
from torch import Tensor, nn


class _Layer(nn.Module):
    def __init__(self, size: int, heads: int, head_size: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.heads, self.head_size = heads, head_size
        self.attention_norm, self.feed_norm = nn.LayerNorm(size), nn.LayerNorm(size)
        self.project = nn.Linear(size, 3 * heads * head_size, bias=False)
        self.merge = nn.Linear(heads * head_size, size)
        self.feed = nn.Sequential(
            nn.Linear(size, hidden), nn.PReLU(), nn.Dropout(dropout), nn.Linear(hidden, size)
        )

    def forward(self, x: Tensor) -> Tensor:
        parts = self.project(x).unflatten(2, (3, self.heads, self.head_size))
        query, key, value = parts.permute(2, 0, 3, 1, 4).unbind(0)
        weights = torch.softmax(query @ key.transpose(2, 3) / self.head_size**0.5, dim=-1)
        x = self.attention_norm(x + self.merge((weights @ value).transpose(1, 2).flatten(2)))
        return self.feed_norm(x + self.feed(x))


class Network(nn.Module):
    """The defaults give the paper's main form: 8 patches of 64 samples, 6 layers, 1 head."""

    def __init__(
        self,
        window: int,
        patches: int = 8,
        depth: int = 6,
        heads: int = 1,
        width: int = 64,
        head_size: int = 64,
        hidden: int = 128,
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        if window % patches:
            raise ValueError(f"patches ({patches}) must divide the window ({window}).")
        self.embed = nn.Linear(window // patches, width)
        self.positions = nn.Parameter(torch.randn(1, patches, width))
        self.output = nn.Linear(width, window // patches)
        self.layers = nn.Sequential(
            *(_Layer(width, heads, head_size, hidden, dropout) for _ in range(depth))
        )

    def forward(self, x: Tensor) -> Tensor:
        patches = x.unflatten(1, (self.positions.shape[1], -1))
        return x - self.output(self.layers(self.embed(patches) + self.positions)).flatten(1)
