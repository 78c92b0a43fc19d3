"""Accesses an ERP's database through SQLAlchemy, in child processes that can be killed if a driver hangs."""
