"""The simulator protocol, its settings and what implements it. Knows nothing of Gymnasium."""
