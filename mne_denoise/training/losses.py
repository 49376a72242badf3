"""Loss terms."""

import torch
from torch import Tensor

from ..evaluation.metrics import BANDS


def _rms(x: Tensor) -> Tensor:
    return (x.square().mean(-1) + 1e-10).sqrt()


def _power(x: Tensor) -> Tensor:
    return torch.view_as_real(torch.fft.rfft(x)).square().sum(-1)


def relative_error(output: Tensor, clean: Tensor) -> Tensor:
    """RRMSE in time: the benchmark's own measure, which weighs all artifact sizes alike."""
    return (_rms(output - clean) / clean.std(-1).clamp(min=1e-3)).mean()


def spectral_error(output: Tensor, clean: Tensor) -> Tensor:
    """RRMSE of the power spectra. It counters the shrinking that an error in time rewards."""
    scale = clean.std(-1, keepdim=True).clamp(min=1e-3)
    ours, true = (_power(x / scale) for x in (output, clean))
    return torch.log1p(_rms(ours - true) / _rms(true)).mean()


def band_share_error(output: Tensor, clean: Tensor, sfreq: float) -> Tensor:
    """One less the cosine of the bands' powers, by which the LSTM paper judges a result."""
    freqs = torch.fft.rfftfreq(clean.shape[-1], 1 / sfreq, device=clean.device)
    bands = torch.stack([(freqs >= low) & (freqs < high) for low, high in BANDS.values()], 1)
    scale = clean.std(-1, keepdim=True).clamp(min=1e-3)
    ours, true = (_power(x / scale) @ bands.float() for x in (output, clean))
    return 1 - torch.cosine_similarity(ours.float(), true.float()).mean()


def multi_kernel_mmd(a: Tensor, b: Tensor) -> Tensor:
    """Squared maximum mean discrepancy under five Gaussian kernels around the mean distance."""
    both = torch.cat([a, b])
    norms = both.square().sum(1)
    distances = (norms[:, None] + norms - 2 * both @ both.T).clamp(min=0)
    usual = distances.detach().mean() + 1e-12
    kernel = torch.stack([torch.exp(-distances / (usual * 2.0**k)) for k in range(-2, 3)]).mean(0)
    n = len(a)
    return kernel[:n, :n].mean() + kernel[n:, n:].mean() - 2 * kernel[:n, n:].mean()
