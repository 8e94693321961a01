"""A fixed, versioned set of problems that gives each controller one score."""
