"""Which column of a trip file holds which field, and how it is read."""
