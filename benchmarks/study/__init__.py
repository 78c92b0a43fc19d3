"""The MISSA paper's experiments, and our search beside them."""
