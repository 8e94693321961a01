"""Running, measuring and reporting comparisons; the ``amod`` command."""
