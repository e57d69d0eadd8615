"""Joe's convolution-closed autoregressions."""
