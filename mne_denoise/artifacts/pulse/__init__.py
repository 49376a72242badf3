"""The pulse guard."""
