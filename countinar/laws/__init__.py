"""Count distributions."""
