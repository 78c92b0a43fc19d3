"""This package keeps the daemon's state in a SQLite file, upgrades older files, and backs them up."""
