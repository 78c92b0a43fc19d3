"""The search: a snapshot in, a front of plans out."""
