"""A campaign's analysis as pages, as a report, as JSON and as CSV."""
