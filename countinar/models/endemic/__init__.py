"""The endemic-epidemic model for counts by time and unit."""
