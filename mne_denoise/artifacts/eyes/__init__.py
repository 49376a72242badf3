"""The eye guard."""
