"""Reads and writes files. User input is validated here, once, and converted to the model's types."""
