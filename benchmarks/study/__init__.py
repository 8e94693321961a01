"""What to run: the study, its city and its controllers."""
