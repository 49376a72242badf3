"""Metrics and before-and-after comparisons."""

from .comparison import Comparison

__all__ = ["Comparison"]
