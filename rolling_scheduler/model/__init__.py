"""The shop as plain data, and the plan checker. Times are whole seconds after the shop's start."""
