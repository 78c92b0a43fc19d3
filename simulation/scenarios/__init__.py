"""Converts a scenario file to a trace, which holds all random input of a run."""
