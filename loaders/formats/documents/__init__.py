"""What the formats that keep a trajectory in one JSON document have in common."""
