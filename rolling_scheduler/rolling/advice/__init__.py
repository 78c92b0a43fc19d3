"""Advice for the user: recommendations, the purchasing list and the weekly review."""
