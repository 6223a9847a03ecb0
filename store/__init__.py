"""What the program keeps: run.db, notes, the config, and the index of runs."""
