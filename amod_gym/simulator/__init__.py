"""The simulator protocol, its settings and what implements it."""
