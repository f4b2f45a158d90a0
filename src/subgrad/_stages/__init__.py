"""The methods that solve a problem of the model, and the scheduler that gives them turns."""
