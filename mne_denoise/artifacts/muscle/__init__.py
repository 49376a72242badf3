"""The muscle guard."""
