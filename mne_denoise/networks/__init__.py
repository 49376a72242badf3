"""The Torch architectures, one to a file."""
