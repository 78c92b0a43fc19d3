"""Defines a planner's edits. Each is converted to events only when applied to the shop or to a draft."""
