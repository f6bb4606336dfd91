"""Benchmarks: python -m benchmarks FOLDER [SECTION ...]. See docs/performance.md."""
