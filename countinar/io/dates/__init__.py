"""Step 4 of reading: from columns of text to a time axis."""
