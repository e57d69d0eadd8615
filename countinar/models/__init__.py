"""Models to fit, and what follows a fit."""
