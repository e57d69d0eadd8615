"""`analyze`: from a series to findings, a checked model and a forecast, in plain words."""
