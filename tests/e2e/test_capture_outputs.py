"""The `tx` file of a pcap port, when it cannot be written."""
import resource

import pytest

from harness import TIMEOUT, parse_counters, port, run, wait_until
from packets import ROUTES, forwarded, udp

FULL = 'port wan: cannot write /dev/full: No space left on device'


def writing_to_a_full_device(make_router):
    return make_router([port('lan'), port('wan', pcap={'tx': '/dev/full'})], ROUTES)


@pytest.mark.parametrize('count', [0, 100])
def test_a_full_device_is_named_and_fails_the_run(make_router, count):
    router = writing_to_a_full_device(make_router).give('lan', [udp()] * count + [udp('192.0.2.3')])
    done = run(*router.command('--until-eof'), status=1)
    assert done.stderr.count(FULL) == 1
    counters = parse_counters(done.stdout)
    assert (counters['tx'], counters['drops'].get('tx_full', 0)) == (1, count)
    assert len(router.sent('lan')) == 1


def test_a_running_router_says_so_once_and_goes_on(make_router):
    router = writing_to_a_full_device(make_router).give('lan', [udp()], loop=True).start()
    wait_until(lambda: router.stats()['uptime'] >= 1)
    assert FULL in router.log() and router.stats()['drops']['tx_full'] > 0
    router.process.terminate()
    assert router.process.wait(TIMEOUT) == 1
    assert router.log().count('/dev/full') == 1


def test_a_file_that_fills_up_holds_exactly_the_frames_that_are_counted(make_router):
    frames = [bytes(udp(size=970, sport=number)) for number in range(200)]
    router = make_router(routes=ROUTES).give('lan', frames)
    done = run(*router.command('--until-eof'), status=1,
               preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_500, 100_500)))
    assert 'wan-out.pcap: File too large' in done.stderr
    counters = parse_counters(done.stdout)
    assert (counters['ports wan']['tx'], counters['drops']['tx_full']) == (100, 100)
    assert router.sent('wan') == list(map(forwarded, frames[:100]))


def test_a_burst_of_jumbo_frames_is_written_whole(make_router):
    frames = [bytes(udp(size=9000))] * 130
    router = make_router([port('lan'), port('wan', mtu=9000)], ROUTES)
    router.forward(lan=frames)
    assert router.sent('wan') == list(map(forwarded, frames))
