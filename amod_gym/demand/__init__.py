"""Demand processes: where the requests of an episode come from."""
