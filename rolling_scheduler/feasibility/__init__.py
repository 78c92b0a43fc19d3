"""Plan validation, and detection of operations that no plan can schedule."""
