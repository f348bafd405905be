"""Measurements behind docs/benchmarks.md. Run them from the root of a clone."""
