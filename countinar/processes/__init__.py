"""Models with known parameters."""
