"""What follows from any fit: covariances, scores, forecasts and the bootstrap."""
