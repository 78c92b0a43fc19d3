"""These tests hold today's code to what version 0.1.0 (commit b892722) stored, served and accepted.

They use only commands, HTTP and the public Python names, so they pass on that commit too. `files/` holds inputs in its
formats, and `recorded/` holds what it made of them. Never edit either to make a test pass: users have such files.
"""
