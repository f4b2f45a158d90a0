"""Side-by-side timings against other solvers."""
