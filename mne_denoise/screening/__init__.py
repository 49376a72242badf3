"""Which channels and samples count, before any guard sees them."""
