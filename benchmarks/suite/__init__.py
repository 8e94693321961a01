"""A fixed, versioned set of tasks that gives each controller one score."""
