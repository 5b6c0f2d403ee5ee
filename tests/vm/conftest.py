"""Fixtures for the tests that run the packaged service on emulated NICs, in one guest, as root."""
import contextlib
import os
import sys
import tempfile
from pathlib import Path

import pytest

sys.path[1:1] = [str(Path(__file__).parents[1] / folder) for folder in ('e2e', 'live')]
pytest.register_assert_rewrite('bond_lab', 'lab', 'traffic')
import image  # noqa: E402
from lab import Lab  # noqa: E402
from machine import LOG, Machine, booted  # noqa: E402

EVIDENCE = f'''set +e; tail -n 60 {LOG}; timeout 20 bobctl stats
    systemctl show -p SubState -p Result -p NRestarts -p ExecMainStatus bobsled
    ip -brief address | grep -v DOWN; dmesg | tail -n 15'''


@pytest.fixture(scope='session')
def machine():
    """The guest that scripts/vm keeps, or else a new one."""
    if kept := os.environ.get('BOBSLED_VM'):
        yield Machine(Path(kept))
        return
    if reason := image.what_is_lacking():
        pytest.skip(reason)
    package = image.package()
    # The folder is not under tmp_path, which may be too long for the path of a socket.
    with tempfile.TemporaryDirectory(prefix='bobsled-') as folder:
        with booted(image.image_for(package), Path(folder)) as made:
            made.install(package)
            yield made


@pytest.fixture
def make_lab(machine):
    with contextlib.ExitStack() as labs:
        yield lambda *arguments: labs.enter_context(Lab(machine, *arguments))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Adds the router's log and counters to the report of a failure."""
    report = (yield).get_result()
    machine = getattr(item, 'funcargs', {}).get('machine')
    if report.failed and report.when == 'call' and machine:
        try:
            report.sections.append(('the guest', machine.attempt(EVIDENCE)[1]))
        except AssertionError:
            pytest.exit(f'the guest has stopped answering in {item.name}:\n{machine.console()}', 1)
