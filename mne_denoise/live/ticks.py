"""Where live denoisers that earlier releases pickled look for their ticker."""

from ..signals.ticks import Ticker

__all__ = ["Ticker"]
