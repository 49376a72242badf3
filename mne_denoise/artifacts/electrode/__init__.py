"""Faults of single electrodes: pops, drift, sweat, and loose or dead contacts."""
