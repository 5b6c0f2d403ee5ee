"""Fixtures for the tests that run the real programs, unprivileged, on capture files and memory ports."""
import shutil
import tempfile
from pathlib import Path

import pytest

from harness import DATA, Router


@pytest.fixture
def make_router():
    """Makes routers, each in a folder of its own, and ends those that still run."""
    made = []

    def make(*arguments, **settings):
        # Not under tmp_path, which may be too long for the path of a socket.
        made.append(Router(Path(tempfile.mkdtemp(prefix='bobsled-')), *arguments, **settings))
        return made[-1]

    yield make
    for router in made:
        router.kill()
        shutil.rmtree(router.folder)


@pytest.fixture
def data():
    """The folder of real tables and captures."""
    if not DATA.is_dir():
        pytest.skip(f'no real data in {DATA}; set BOBSLED_DATA')
    return DATA
