"""What screens share: their base, the reader, dialogs, and what their parts are given."""
