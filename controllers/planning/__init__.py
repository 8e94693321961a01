"""The time-expanded network and its solvers."""
