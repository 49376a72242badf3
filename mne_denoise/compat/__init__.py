"""Calibrations that earlier releases stored, as today's guards read them."""
