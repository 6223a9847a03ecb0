"""Campaign inputs: trees of ReVerPi runs, and two sets of trajectories."""
