"""The daemon's shared state, its clock and its threads, from start to stop."""
