"""Compares a file from an ERP with the state, and turns the differences into events."""
