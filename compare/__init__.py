"""Running solvers against each other: references, gaps and slack."""
