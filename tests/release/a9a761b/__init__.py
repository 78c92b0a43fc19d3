"""These tests hold today's code to what the release at commit a9a761b stored, served and accepted.

They use only commands, HTTP and the public Python names, so they pass on that commit too, and they assert nothing that
depends on which plan the search finds. `files/` holds inputs in the release's formats, and `recorded/` holds its
output. Never edit either to make a test pass: users have such files.
"""

from pathlib import Path

FILES = Path(__file__).with_name("files")
RECORDED = Path(__file__).with_name("recorded")
