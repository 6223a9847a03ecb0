"""From bytes to values: encodings, JSON, numbers and times, within the limits."""
