"""Metrics and before-and-after comparisons."""
