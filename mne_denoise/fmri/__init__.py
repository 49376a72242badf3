"""Gradient-artifact removal and the scanner chain."""
