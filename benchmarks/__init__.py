"""Measurements. Each runs as `python -m benchmarks.NAME`; `--help` lists its options."""
