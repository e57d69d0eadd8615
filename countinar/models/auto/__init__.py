"""The automatic forecaster of one series, which `forecast_many` runs over a panel."""
