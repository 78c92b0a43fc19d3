"""From events to state to snapshot to plan, with no clock and no I/O."""
