"""Where a network's artifact estimate may be subtracted."""
