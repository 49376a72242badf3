"""Muon for hardware without fast bfloat16."""

from typing import Any

import torch
from torch import Tensor


def _orthogonalised(matrix: Tensor, group: dict[str, Any]) -> Tensor:
    tall, (a, b, c) = matrix.shape[0] > matrix.shape[1], group["ns_coefficients"]
    x = (matrix.T if tall else matrix) / matrix.norm().clamp(min=group["eps"])
    for _ in range(group["ns_steps"]):
        gram = x @ x.T
        x = a * x + (b * gram + c * gram @ gram) @ x
    return x.T if tall else x


class Float32Muon(torch.optim.Muon):
    """Torch's Muon always iterates in bfloat16, which on most CPUs costs more than the network.

    This takes the same step in float32, with Nesterov momentum and the ``match_rms_adamw`` rate.
    """

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weight in (w for w in group["params"] if w.grad is not None):
                mean = self.state[weight].setdefault("momentum_buffer", torch.zeros_like(weight))
                mean.lerp_(weight.grad, 1 - group["momentum"])
                direction = _orthogonalised(weight.grad.lerp(mean, group["momentum"]), group)
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(direction, alpha=0.2 * group["lr"] * max(weight.shape) ** 0.5)
