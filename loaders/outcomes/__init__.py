"""What is said about runs outside them: outcome tables, results and selector rules."""
