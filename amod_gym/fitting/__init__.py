"""Estimating a city's demand and travel times from its trips."""
