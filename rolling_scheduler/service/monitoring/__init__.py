"""The daemon's health, metrics and logs."""
