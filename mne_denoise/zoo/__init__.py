"""Model cards, names, downloads and the shipped weights."""
