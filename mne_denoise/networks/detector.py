"""A detector: from features of a component, frame by frame, to how much of it is artifact."""

import torch
from torch import Tensor, nn

from .gated_block import GatedBlock


class Network(nn.Module):
    """Maps (batch, features, time) to logits of shape (batch, outputs + causal_outputs, time).

    The last `causal_outputs` depend on no later frame, and serve live cleaning. The dilation
    doubles through the `causal_depth` blocks that look back, and triples through the `depth`
    blocks that look both ways.
    """

    def __init__(
        self,
        features: int,
        outputs: int,
        causal_outputs: int = 0,
        width: int = 32,
        causal_depth: int = 0,
        depth: int = 4,
    ) -> None:
        super().__init__()
        self.encode = nn.Sequential(
            nn.Linear(features, 2 * width), nn.GLU(), nn.Linear(width, width)
        )
        self.past = nn.Sequential(*(GatedBlock(width, 2**i, True) for i in range(causal_depth)))
        self.around = nn.Sequential(*(GatedBlock(width, 3**i, False) for i in range(depth)))
        self.output = nn.Linear(width, outputs)
        self.causal_output = nn.Linear(width, causal_outputs) if causal_outputs else None

    def forward(self, x: Tensor) -> Tensor:
        past = self.past(self.encode(x.transpose(1, 2)))
        logits = self.output(self.around(past))
        if self.causal_output is not None:
            logits = torch.cat([logits, self.causal_output(past)], 2)
        return logits.transpose(1, 2)
