"""Runs and their summaries: recording, reading, printing and exporting them."""
