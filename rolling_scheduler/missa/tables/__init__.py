"""A snapshot as the index tables that kernels read, and solutions turned back into plans."""
