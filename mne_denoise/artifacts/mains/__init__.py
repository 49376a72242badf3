"""The mains guard."""
