"""Runs stress tests, which repeat a scenario over alternatives and replications."""
