from contextlib import closing

import pytest

from tests.parts.harness import Harness


@pytest.fixture
def shop(tmp_path):
    with closing(Harness(tmp_path)) as harness:
        yield harness
