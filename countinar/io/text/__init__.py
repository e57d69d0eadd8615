"""The text of single cells and names: numbers, dates, marks and column roles."""
