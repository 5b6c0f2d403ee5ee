"""`bobctl capture`, which copies a port's frames to a file."""
import signal
import subprocess

import pytest
from scapy.utils import rdpcap

from harness import BOBCTL, SUBNETS, TIMEOUT, port, wait_until
from packets import FAR6, ROUTES, forwarded, udp


@pytest.fixture
def busy_router(make_router):
    ports = [port(name, pcap={}) for name in SUBNETS]
    return make_router(ports, ROUTES).give('lan', [udp(size=47), udp(FAR6)], loop=True).start()


def test_a_capture_holds_what_came_in_and_what_went_out(busy_router):
    path = busy_router.folder / 'x.pcapng'
    frames = {bytes(udp(size=47)), bytes(udp(FAR6))}
    for name, direction, expected in [('lan', 1, frames), ('wan', 2, set(map(forwarded, frames)))]:
        assert '200 frames' in busy_router.ctl(f'capture {name} {path} --count 200').stderr
        captured = rdpcap(str(path))
        assert len(captured) == 200 and set(map(bytes, captured)) == expected
        assert abs(float(captured[0].time) - path.stat().st_mtime) < TIMEOUT
        assert path.read_bytes()[-12:-8] == direction.to_bytes(4, 'little')
    assert '0 frames' in busy_router.ctl(f'capture dmz {path} --seconds 1').stderr
    assert len(rdpcap(str(path))) == 0


def test_a_capture_that_nobody_reads_holds_nothing_up(busy_router):
    command = [BOBCTL, '-s', busy_router.socket, 'capture', 'wan', '-']
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as client:
        assert b'capturing' in client.stderr.readline()
        before = busy_router.stats()['tx']
        wait_until(lambda: busy_router.stats()['tx'] > before + 200_000)
        client.send_signal(signal.SIGKILL)
    assert busy_router.stats()['dropped'] == 0
    busy_router.stop()


def test_a_capture_overwrites_none_of_the_routers_files(make_router):
    router = make_router(routes=ROUTES, state='state', load=['saved']).give('lan', [])
    (router.folder / 'saved').touch()
    router.start().stop()
    (router.folder / 'saved').write_bytes((router.folder / 'state').read_bytes().splitlines(True)[0])
    router.start()
    for name, what in [('routes.txt', 'the start-up file'), ('saved', 'the start-up file'),
                       ('state', 'the state file'), ('bobsled.yaml', 'the configuration'),
                       ('lan-in.pcap', 'a capture of port'), ('wan-out.pcap', 'a capture of port')]:
        link = router.folder / f'link-{name}'
        link.symlink_to(name)
        before = link.read_bytes()
        message = router.ctl('capture wan --seconds 1', link, status=1).stderr
        assert 'the capture would overwrite' in message and what in message
        assert link.read_bytes() == before
