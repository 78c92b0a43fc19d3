"""Answers about a plan: why an order is late, quotes, trends and what-ifs."""
