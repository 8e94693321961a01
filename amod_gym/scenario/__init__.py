"""Scenarios: a city, its calibration and its file format."""
