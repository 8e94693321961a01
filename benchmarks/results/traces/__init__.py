"""What happened during a run, as data for the report."""
