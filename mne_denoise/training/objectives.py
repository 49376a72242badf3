"""What each paper minimises. The training loop is the same for all of them."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..networks import lstmgan, pix2pix, ssrgan
from ..signals.windows import normalise
from .lab_data import LabData
from .loop import Objective
from .losses import band_share_error, multi_kernel_mmd, relative_error, spectral_error
from .mixtures import Mixtures
from .recipes import Recipe

# The adversarial terms see this many windows of a batch, which bounds their cost.
_DISCRIMINATED = 16
#: Each draws batches of (noisy, clean) windows.
Source = Mixtures | LabData


class Supervised(Objective):
    """Error in time and in frequency."""

    def __init__(self, recipe: Recipe, paired: bool) -> None:
        super().__init__()
        self.recipe, self.paired = recipe, paired

    def batch(
        self, source: Source, rng: np.random.Generator, count: int, device: str
    ) -> list[Tensor]:
        noisy, clean = source.draw(rng, count)
        centre, scale = normalise(noisy, self.recipe.normalisation)
        order = rng.permutation(count)
        scaled = (((x - centre) / scale)[order] for x in (noisy, clean))
        return [torch.tensor(x, dtype=torch.float32, device=device) for x in scaled]

    def generator_loss(self, network: Any, noisy: Tensor, clean: Tensor) -> Tensor:
        return self._reconstruction(network(noisy).float(), clean)

    def _reconstruction(self, output: Tensor, clean: Tensor) -> Tensor:
        recipe = self.recipe
        if recipe.normalisation == "range":
            # This leaves an offset, which would rule the spectra.
            offset = clean.mean(-1, keepdim=True)
            output, clean = output - offset, clean - offset
        error = relative_error(output, clean)
        error = error + recipe.spectral_weight * spectral_error(output, clean)
        if recipe.band_weight:
            error = error + recipe.band_weight * band_share_error(output, clean, recipe.sfreq)
        return error

    def validation_loss(self, network: Any, noisy: Tensor, clean: Tensor) -> Tensor:
        return relative_error(network(noisy), clean)


class LeastSquaresGan(Supervised):
    """The LSTM paper's loss, and a reconstruction term that ties the output to its input."""

    generator_steps = 2

    def __init__(self, recipe: Recipe, paired: bool) -> None:
        super().__init__(recipe, paired)
        self.discriminator = lstmgan.Discriminator(recipe.window)

    def generator_loss(self, network: Any, noisy: Tensor, clean: Tensor) -> Tensor:
        output = network(noisy).float()
        scale = clean[:_DISCRIMINATED].std(-1, keepdim=True).clamp(min=1e-3)
        fake = output[:_DISCRIMINATED] / scale
        self._real, self._fake = clean[:_DISCRIMINATED] / scale, fake.detach()
        fooling = (self.discriminator(fake).float() - 1).square().mean() / 2
        return self._reconstruction(output, clean) + 0.02 * fooling

    def discriminator_loss(self) -> Tensor:
        real, fake = self.discriminator(torch.cat([self._real, self._fake])).float().chunk(2)
        return ((real - 1).square().mean() + fake.square().mean()) / 2


class ConditionalGan(Supervised):
    """pix2pix: the cGAN loss and 100 times the error, of which half is the paper's L1 loss."""

    generator_steps = 2

    def __init__(self, recipe: Recipe, paired: bool) -> None:
        super().__init__(recipe, paired)
        self.discriminator = pix2pix.Discriminator(width=8)

    def _discriminate(self, cleaned: Tensor, real: bool) -> Tensor:
        logits = self.discriminator(self._noisy, cleaned).float()
        return functional.binary_cross_entropy_with_logits(logits, torch.full_like(logits, real))

    def generator_loss(self, network: Any, noisy: Tensor, clean: Tensor) -> Tensor:
        output = network(noisy).float()
        self._noisy, self._real, self._fake = (
            x[:_DISCRIMINATED].detach() for x in (noisy, clean, output)
        )
        l1 = ((output - clean).abs().mean(-1) / clean.std(-1).clamp(min=1e-3)).mean()
        in_time = (l1 + relative_error(output, clean)) / 2
        spectral = self.recipe.spectral_weight * spectral_error(output, clean)
        return in_time + 0.01 * self._discriminate(output[:_DISCRIMINATED], True) + spectral

    def discriminator_loss(self) -> Tensor:
        return (self._discriminate(self._real, True) + self._discriminate(self._fake, False)) / 2


class ReversibleGan(Supervised):
    """SSRGAN's three sub-networks, with a supervised term where pairs exist."""

    generator_steps = 2
    generator_only_finish = 0.02
    # Beside a cycle loss of weight 1. The paper gives no weights, and has no identity loss.
    autoencoder_weight = 0.5
    middle_weight = 0.2
    # At 1 the network settles on returning its input, which the discriminator cannot undo.
    identity_weight = 0.3

    def __init__(self, recipe: Recipe, paired: bool) -> None:
        super().__init__(recipe, paired)
        self.noisy_discriminator = ssrgan.Discriminator()
        self.clean_discriminator = ssrgan.Discriminator()

    def _sub_networks(self, network: ssrgan.Network, a: Tensor, b: Tensor) -> Tensor:
        mse = functional.mse_loss
        cleaned, middle_a = network.denoise(a)
        dirtied, middle_b = network.contaminate(b)
        a_again, middle_cleaned = network.contaminate(cleaned)
        b_again, middle_dirtied = network.denoise(dirtied)
        self._seen = [x.detach() for x in (a, dirtied, b, cleaned)]
        cycle = mse(a_again, a) + mse(b_again, b)
        fooling = (
            2 - self.clean_discriminator(cleaned).mean() - self.noisy_discriminator(dirtied).mean()
        )
        same_a, same_b = network.autoencode(a, b)
        autoencoders = mse(same_a, a) + mse(same_b, b)
        middle = mse(middle_a, middle_cleaned) + mse(middle_b, middle_dirtied)
        middle = middle + multi_kernel_mmd(middle_a.flatten(1), middle_b.flatten(1))
        helpers = self.autoencoder_weight * autoencoders + self.middle_weight * middle
        return cycle + 0.5 * fooling + helpers

    def generator_loss(self, network: Any, noisy: Tensor, clean: Tensor) -> Tensor:
        if self.paired:
            unpaired = self._sub_networks(network, noisy[:_DISCRIMINATED], clean[-_DISCRIMINATED:])
            return super().generator_loss(network, noisy, clean) + 0.03 * unpaired
        loss = self._sub_networks(network, noisy, clean)
        # Without pairs, only this term tells the network to pass clean EEG through.
        alone = clean / clean.std(-1, keepdim=True)
        return loss + self.identity_weight * relative_error(network(alone), alone)

    def discriminator_loss(self) -> Tensor:
        a, dirtied, b, cleaned = self._seen
        on_noisy, on_clean = self.noisy_discriminator, self.clean_discriminator
        return (on_noisy(dirtied) - on_noisy(a) + on_clean(cleaned) - on_clean(b)).mean()

    def validation_loss(self, network: Any, noisy: Tensor, clean: Tensor) -> Tensor:
        if self.paired:
            return super().validation_loss(network, noisy, clean)
        alone = clean / clean.std(-1, keepdim=True)
        ours, true = (torch.fft.rfft(x).abs().log1p() for x in (network(noisy), clean))
        return relative_error(network(alone), alone) + multi_kernel_mmd(ours, true)


OBJECTIVES: dict[str, type[Supervised]] = {
    "supervised": Supervised,
    "lsgan": LeastSquaresGan,
    "cgan": ConditionalGan,
    "ssrgan": ReversibleGan,
}


def objective_of(recipe: Recipe, paired: bool) -> Supervised:
    return OBJECTIVES[recipe.objective](recipe, paired)
