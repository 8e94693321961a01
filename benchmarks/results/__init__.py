"""A finished study: reading it, printing it and exporting it."""
