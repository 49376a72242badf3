"""The kinds of artifact, a folder for each, and what they share."""
