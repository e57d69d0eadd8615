"""Step 2 of reading: from bytes to a table with a header and a body."""
