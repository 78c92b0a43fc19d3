import os
import shutil

import pytest


def find_program(name):
    """Returns the path of the executable `name`, or skips the test if it is not installed."""
    if path := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin"):
        return path
    return pytest.skip(f"{name} is not installed")
