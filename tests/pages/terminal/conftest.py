import pytest

from tests.kernels import warm_up_resource_kernels
from tests.pages.helpers import TABLET
from tests.pages.terminal.helpers import SHOP, TOKENS, Terminal
from tests.service.daemon import FIXED_ITERATIONS, SLOW_CLOCK, RunningDaemon


@pytest.fixture(scope="package")
def daemon(tmp_path_factory):
    """A daemon that all these tests share. Each test uses its own machines and orders."""
    warm_up_resource_kernels()
    with RunningDaemon(
        tmp_path_factory.mktemp("floor"), SHOP, *SLOW_CLOCK, settings=FIXED_ITERATIONS | TOKENS
    ) as running:
        yield running


@pytest.fixture
def terminal(new_page, daemon):
    return Terminal(new_page(has_touch=True, viewport=TABLET), daemon)
