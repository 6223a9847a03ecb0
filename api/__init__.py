"""Find out why one agent trajectory went wrong where its twin did not."""
