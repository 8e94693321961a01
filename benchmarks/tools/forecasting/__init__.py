"""Scoring forecasters on held-out days."""
