"""The history of who changed what and when, and the undoing of a change."""
