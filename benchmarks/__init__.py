"""Benchmarks. Each runs as `python -m benchmarks.NAME` and prints ratios from one run."""
