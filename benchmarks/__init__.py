"""Measurements for docs/benchmarks.md. Run each with nothing else running: python -m benchmarks.NAME --help"""
