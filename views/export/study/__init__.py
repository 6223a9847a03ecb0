"""The case study of one run or of two compared trajectories."""
