"""Campaign inputs: outcome tables, trees of ReVerPi runs, and two sets of trajectories."""
