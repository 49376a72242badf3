"""Metrics, before-and-after comparisons and audits."""

from .audit_result import Audit, ModelComparison
from .comparison import Comparison

__all__ = ["Audit", "Comparison", "ModelComparison"]
