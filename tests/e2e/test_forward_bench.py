"""bobsled-bench forward and traffic, on a small table."""
import ipaddress
import json

import pytest
from scapy.layers.l2 import Ether

from harness import BENCH, read_pcap, run

PREFIXES = ['10.0.0.0/8', '2001:db8::/32'] + [
    form.format(number) for number in range(100) for form in ('10.{}.0.0/16', '2001:db8:{}::/48')]


@pytest.fixture
def table(tmp_path):
    (tmp_path / 'table.txt').write_text('\n'.join(PREFIXES + ['127.0.0.0/8', '224.0.0.0/4']) + '\n')
    return tmp_path / 'table.txt'


def test_traffic_is_valid_and_spread_over_the_routes_that_can_take_it(table, tmp_path):
    run(BENCH, 'traffic', tmp_path / 'x.pcap', '--routes', table, '--destinations', 300, '--passes', 2,
        '--ipv6-share', 0.5, '--frame-size', 99, '--mac', '02:00:00:00:00:07')
    frames = read_pcap(tmp_path / 'x.pcap')
    assert frames[:300] == frames[300:] and {len(frame) for frame in frames} == {99}
    met = set()
    for frame in frames[:300]:
        parsed = Ether(frame)
        address = ipaddress.ip_address(parsed.payload.dst)
        met.add([prefix for prefix in PREFIXES if address in ipaddress.ip_network(prefix)][-1])
        del parsed['UDP'].chksum
        assert bytes(parsed) == frame and parsed.dst == '02:00:00:00:00:07'
    assert len(met) > 120


@pytest.mark.parametrize('options, least', [(['--stages'], 1000), (['--workers', 2], 2000),
                                            (['--update-rate', 50000, '--frame-size', 512], 60000)])
def test_forward_checks_every_packet(table, options, least):
    done = run(BENCH, 'forward', '--routes', table, '--destinations', 1000, '--ipv6-share', 0.3, '--rounds',
               1,
               '--seconds', 0.2, '--json', *options)
    [row] = json.loads(done.stdout)
    assert row['million_per_second'] > 0 and row['checked'] >= least
