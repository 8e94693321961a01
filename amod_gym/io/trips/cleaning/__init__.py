"""Trips that are left out or repaired. Each is counted."""
