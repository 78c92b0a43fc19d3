"""The shop's state, derived from its events."""
