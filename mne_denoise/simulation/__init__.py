"""Simulated EEG and artifacts."""
