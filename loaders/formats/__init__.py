"""One module or package for each format, and what only formats share."""
