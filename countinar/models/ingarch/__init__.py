"""INGARCH and log-linear autoregressions of counts."""
