"""Computes a run's measures, and writes its reports."""
