"""Builds the documents that describe the shop, for HTTP responses and dispatch targets."""
