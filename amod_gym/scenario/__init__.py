"""Scenarios: a city, its training days and its file format."""
