"""Networks, the grid, coverage, solvers and the plan file."""
