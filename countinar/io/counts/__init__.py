"""Step 5 of reading: from columns of text to one count for each time and series."""
