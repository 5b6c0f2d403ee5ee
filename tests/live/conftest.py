"""Fixtures for the tests that run bobsled between hosts in network namespaces, as root."""
import shutil
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / 'e2e'))
from namespaces import Namespace  # noqa: E402
from topology import Lab, Network  # noqa: E402


@pytest.fixture(scope='session', autouse=True)
def requirements():
    for tool in ('ip', 'ethtool', 'ping', 'traceroute', 'setpriv'):
        if not shutil.which(tool):
            pytest.skip(f'{tool} is not on PATH: run scripts/deps, and the tests as root')
    try:
        Namespace().close()
    except PermissionError:
        pytest.skip('network namespaces take root')


@pytest.fixture
def network():
    with Network() as made:
        yield made


@pytest.fixture
def lab(network):
    return Lab(network).start(kernel_routes=True)
