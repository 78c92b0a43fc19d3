"""Drafts: edits that are planned on a copy of the shop, and that the floor sees only once they are applied."""
