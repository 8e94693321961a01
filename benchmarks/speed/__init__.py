"""The speed benchmark: ``python -m benchmarks.speed``. Ratios come from timings in one run."""
