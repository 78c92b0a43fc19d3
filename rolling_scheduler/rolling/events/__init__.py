"""Processing of incoming events: defaults, validation, implied events and replanning triggers."""
