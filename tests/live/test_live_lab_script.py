import os
import pathlib
import subprocess

from harness import BUILD
from topology import FAMILIES, each_kind

SCRIPT = pathlib.Path(__file__).parents[2] / 'scripts/lab'


@each_kind
def test_the_lab_forwards_and_leaves_nothing_behind(kind):
    name = f'bobsled-test-{os.getpid()}'

    def lab(*arguments):
        environment = {**os.environ, 'BOBSLED_BUILD': str(BUILD), 'BOBSLED_LAB': name}
        return subprocess.run([SCRIPT, *arguments], env=environment, timeout=120).returncode

    try:
        assert lab('up', kind) == 0
        assert lab('up') == 1
        for family in FAMILIES:
            assert lab('near', 'ping', '-c', '1', '-w', '10', family.remote) == 0
        assert lab('ctl', 'route', 'add', 'prohibit', '203.0.113.7/32') == 0
        assert lab('near', 'ping', '-c', '1', '203.0.113.7') == 1
    finally:
        assert lab('down') == 0
    assert not [entry for entry in os.listdir('/run') + os.listdir('/run/netns') if entry.startswith(name)]
