"""What the core can do without: one folder for each, named in ``registry.py``."""
