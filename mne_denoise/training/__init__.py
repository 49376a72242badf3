"""Train, fine-tune and wrap models."""
