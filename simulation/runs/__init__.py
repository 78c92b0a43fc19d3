"""Runs the workshop against a policy in this process, or against a running daemon."""
