"""Speed measurements: `compare` against other solvers, `tracked` over time by asv."""
