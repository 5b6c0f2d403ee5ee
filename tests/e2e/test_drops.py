"""Every packet that is not sent is counted under its reason."""
import ipaddress
import re
from collections import Counter

import pytest
from scapy.layers.inet import IPOption_LSRR, IPOption_SSRR
from scapy.layers.l2 import ARP, Dot1Q
from scapy.packet import Raw
from scapy.utils import rdpcap

from harness import ROOT, port
from packets import FAR6, ROUTES, ether, forwarded, ip, udp

CASES = {
    'truncated': lambda: [bytes(udp(far))[:size] for far in ('10.0.0.1', FAR6)
                          for size in (1, 13, 14, 33, 51)] + [
        bytes(udp(FAR6))[:-1], udp(len=39), ether() / ip(ihl=6), bytes(ether() / Dot1Q())[:17]],
    'unknown_vlan': lambda: [ether() / Dot1Q(vlan=7) / ip()],
    'link_multicast': lambda: [ether(dst=to) / ip() for to in ('ff:ff:ff:ff:ff:ff', '01:00:5e:00:00:01')],
    'not_ip': lambda: [ether() / ARP(hwsrc='02:00:00:00:01:02', psrc='192.0.2.2'), ether(type=0x88a8) / ip()],
    'bad_version': lambda: [udp(version=6), udp(FAR6, version=4)],
    'bad_length': lambda: [udp(ihl=4), udp(len=19), ether() / ip(FAR6, nh=0, plen=0) / bytes(8)],
    'bad_checksum': lambda: [udp(chksum=1), udp(chksum=1, options=[Raw(b'\1\1\1\1')])],
    'bad_options': lambda: [udp(options=[Raw(bad)]) for bad in (b'\7\0\0\0', b'\7\5\0\0', b'\1\1\1\7')],
    'source_route': lambda: [udp(options=[kind(routers=['192.0.2.9'])])
                             for kind in (IPOption_LSRR, IPOption_SSRR)],
    'martian_source': lambda: [udp(src=source) for source in (
        '0.0.0.0', '0.1.2.3', '127.0.0.1', '224.0.0.1', '240.0.0.1', '255.255.255.255')] + [
        udp(FAR6, src=source) for source in ('::', '::1', 'ff02::1', '::ffff:192.0.2.2')],
    'martian_destination': lambda: [udp(to) for to in ('0.0.0.0', '127.9.9.9', '240.0.0.1', '::', '::1')],
    'multicast': lambda: [udp(to)
                          for to in ('224.0.0.5', '239.1.1.1', '255.255.255.255', 'ff02::1', 'ff0e::1')],
    'link_local': lambda: [udp('169.254.0.1'), udp(src='169.254.0.1'), udp('febf::1'),
                           udp(FAR6, src='fe80::1')],
    'blackhole': lambda: [udp('10.3.0.1')],
    'unreachable': lambda: [udp('10.1.0.1')],
    'prohibited': lambda: [udp('10.2.0.1')],
    'local': lambda: [udp('192.0.2.1', ttl=1), udp('203.0.113.1'), udp('2001:db8:1::1', src='fe80::1')],
    'broadcast': lambda: [udp('203.0.113.255')],
    'port_down': lambda: [udp('10.4.0.1')],
    'ttl_expired': lambda: [udp(ttl=1), udp(ttl=0), udp(FAR6, ttl=1), udp(FAR6, ttl=0)],
    'too_big': lambda: [udp(size=1501, flags='DF'), udp(FAR6, size=1501)],
    'bad_fragment': lambda: [udp(size=2000, frag=8100)],
    'no_neighbour': lambda: [udp('203.0.113.99'), udp('2001:db8:2::99'), udp('10.5.0.1')],
}
DEFAULTS = ['0.0.0.0/0 via 203.0.113.2', '::/0 via 2001:db8:2::2']
SPECIAL_ROUTES = ['unreachable 10.1.0.0/16', 'prohibit 10.2.0.0/16', 'blackhole 10.3.0.0/16',
                  '10.4.0.0/16 via 198.51.100.1', '10.5.0.0/16 via 203.0.113.99']


@pytest.mark.parametrize('reason', CASES)
def test_bad_packets_are_counted_and_their_neighbours_in_the_burst_pass(make_router, reason):
    bad, good = CASES[reason](), bytes(udp())
    router = make_router(routes=ROUTES + DEFAULTS + SPECIAL_ROUTES)
    counters = router.forward(lan=[good] + [frame for each in bad for frame in (each, good)])
    assert counters['drops'] == {reason: len(bad)}
    assert counters['ports lan']['dropped'] == len(bad)
    assert router.sent('wan') == [forwarded(good)] * (len(bad) + 1)


def test_the_manual_lists_every_drop_reason(make_router):
    section = (ROOT / 'docs/forwarding.md').read_text().split('## Drop reasons')[1].split('\n## ')[0]
    assert re.findall(r'^\| `(\w+)` \|', section, re.M) == list(make_router().start().stats()['drops'])


def test_every_packet_of_the_real_captures_is_accounted_for(make_router, data):
    captures = sorted((data / 'pcap').iterdir())
    ports = [{'name': f'in{number}', 'pcap': {'rx': str(path)}} for number, path in enumerate(captures)]
    router = make_router(ports + [port('wan', mtu=9000)], DEFAULTS, icmp_rate=0)
    counters = router.forward()

    frames = [frame for path in captures for frame in rdpcap(str(path))]
    assert counters['rx'] == len(frames)

    def is_routable(frame):
        packet = frame.payload
        if bytes(frame)[0] & 1 or frame.type not in (0x0800, 0x86dd):
            return False
        if IPOption_LSRR in packet or IPOption_SSRR in packet:
            return False
        addresses = [ipaddress.ip_address(address) for address in (packet.src, packet.dst)]
        return (packet.ttl if packet.version == 4 else packet.hlim) > 1 and not any(
            address.is_link_local or address.is_multicast or address.is_unspecified or address.is_loopback
            for address in addresses)

    assert Counter(router.sent('wan')) == Counter(forwarded(frame) for frame in frames if is_routable(frame))
    assert counters['tx'] > 100
