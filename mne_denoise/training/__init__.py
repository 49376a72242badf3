"""Train, fine-tune and wrap models."""

from .datasets import fetch_eegdenoisenet
from .fitting import fine_tune, train
from .wrapping import wrap_model

__all__ = ["fetch_eegdenoisenet", "fine_tune", "train", "wrap_model"]
