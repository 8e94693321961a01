"""Forecasters: from past and recent demand to the demand ahead."""
