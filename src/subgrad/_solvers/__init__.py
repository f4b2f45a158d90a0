"""One class per method: its parameters and their checks."""
