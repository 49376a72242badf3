"""Where live denoisers that earlier releases pickled look for their buffers."""

from ..signals.buffers import Butterworth, Decimator, Delay, History

__all__ = ["Butterworth", "Decimator", "Delay", "History"]
