"""Learning on the compact view."""
