"""`bobctl top`."""
import json
import os
import subprocess

import pytest

from harness import BOBCTL, TIMEOUT, wait_until
from packets import ROUTES, udp


@pytest.fixture
def router(make_router):
    """Of every four packets, which never end, it forwards three and drops one."""
    router = make_router(routes=[*ROUTES, 'blackhole 10.0.0.0/8'])
    for entry in router.config['ports']:
        entry['pcap'] = {}
    return router.give('lan', [udp(), udp(), udp(), udp('10.1.1.1')], loop=True).start()


def busy_view(router):
    def view():
        shown = json.loads(router.ctl('--json top -n 1 -d 0.2').stdout)
        return shown['workers'][0]['rx'] > 100000 and shown
    return wait_until(view, 'traffic')


def test_rates_agree_with_the_traffic(router):
    view = busy_view(router)
    lan = view['ports'][0]
    assert lan['rx_bits'] == pytest.approx(8 * len(udp()) * lan['rx'], rel=0.05)
    assert sum(port['tx'] for port in view['ports']) == pytest.approx(0.75 * lan['rx'], rel=0.05)
    assert view['drops'] == {'blackhole': pytest.approx(0.25 * lan['rx'], rel=0.05)}
    assert (view['routes'], view['updates']) == (router.stats()['routes'], 0)


def test_without_a_terminal_screens_follow_each_other(router):
    text = router.ctl('top --count 3 --interval 0.01').stdout
    starts = [line.split()[0] for line in text.splitlines() if line]
    assert [starts.count(word) for word in ('routes', 'memory', 'lan', 'wan', 'WORKER')] == [3] * 5
    assert '\x1b' not in text


def test_on_a_terminal_it_redraws_until_the_daemon_ends(router):
    screen, terminal = os.openpty()
    with open(screen, 'rb') as lines, subprocess.Popen(
            [BOBCTL, '-s', router.socket, 'top', '-d', '0.1'], stdout=terminal) as top:
        os.close(terminal)
        first = lines.readline()
        router.stop()
        assert top.wait(TIMEOUT) == 1
    assert first.startswith(b'\x1b[H')


@pytest.mark.parametrize('option', ['-d 0', '-d nan', '-n 0', '-n -1'])
def test_a_senseless_option_is_wrong_usage(make_router, option):
    make_router().ctl(f'top {option}', status=2)
