"""An episode with its future known: the bounds, and what non-causal controllers read."""
