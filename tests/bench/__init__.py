"""Benchmarks. ``python -m tests.bench --help`` lists them; none of them is a test."""
