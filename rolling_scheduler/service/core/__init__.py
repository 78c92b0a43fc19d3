"""The daemon's state: its scheduler, its store and its clock, and the write path that keeps them consistent."""
