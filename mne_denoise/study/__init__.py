"""Clean files and whole BIDS datasets. The command line is the interface to this package."""
