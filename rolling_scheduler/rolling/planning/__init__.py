"""Builds the next validated plan from the state."""
