"""The analysis of many runs: conditions and trials, and the pairs among them."""
