"""The size, power and coverage of every test and interval, by simulation."""
