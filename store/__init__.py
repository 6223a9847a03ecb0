"""What the program keeps: run.db, notes and the campaign index."""
