"""The daemon, which persists a shop's state, replans it and serves it over HTTP."""
