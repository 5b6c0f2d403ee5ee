"""ICMP errors and IPv4 fragments, as scapy would build them."""
import pytest
from scapy.layers.inet import ICMP, IP, IPOption, defragment
from scapy.layers.inet6 import (ICMPv6DestUnreach, ICMPv6EchoRequest, ICMPv6ND_Redirect, ICMPv6PacketTooBig,
                                ICMPv6TimeExceeded, IPv6, IPv6ExtHdrDestOpt)
from scapy.layers.l2 import Ether

from harness import mac, port
from packets import FAR4, FAR6, HOST4, HOST6, ROUTES, ether, forwarded, ip, udp

DEAD_ENDS = ['unreachable 10.1.0.0/16', 'prohibit 10.2.0.0/16', 'blackhole 10.3.0.0/16',
             'unreachable 2001:db8:a1::/48', 'prohibit 2001:db8:a2::/48', 'blackhole 2001:db8:a3::/48']


@pytest.fixture
def router(make_router):
    return make_router([port('lan'), port('wan', mtu=1280)], ROUTES + DEAD_ENDS)


def error_about(frame, message):
    offender = bytes(frame)[14:]
    if isinstance(message, ICMP):
        header = IP(src='192.0.2.1', dst=HOST4, tos=0xc0, id=int.from_bytes(offender[10:12], 'big'))
        packet = header / message / offender[:548]
    else:
        packet = IPv6(src='2001:db8:1::1', dst=HOST6, hlim=64) / message / offender[:1232]
    return bytes(Ether(src=mac('lan'), dst=mac('lan', 2)) / packet)


def test_each_error_has_its_code_and_quotes_the_packet(router):
    cases = [
        (udp(ttl=1), ICMP(type=11)),
        (udp(ttl=0, size=39), ICMP(type=11)),
        (udp(ttl=1, flags='MF'), ICMP(type=11)),
        (ether() / ip(ttl=1) / ICMP(type='echo-request'), ICMP(type=11)),
        (udp('10.0.0.1'), ICMP(type=3, code=0)),
        (udp('10.1.0.1'), ICMP(type=3, code=1)),
        (udp('10.2.0.1'), ICMP(type=3, code=13)),
        (udp(size=1500, flags='DF'), ICMP(type=3, code=4, nexthopmtu=1280)),
        (udp(options=[IPOption(b'\x01\x44\x09\x00')]), ICMP(type=12, ptr=21)),
        (udp(FAR6, ttl=1, size=59), ICMPv6TimeExceeded()),
        (ether() / ip(FAR6, ttl=1) / ICMPv6EchoRequest(), ICMPv6TimeExceeded()),
        (udp('2001:db8:a0::1'), ICMPv6DestUnreach(code=0)),
        (udp('2001:db8:a1::1'), ICMPv6DestUnreach(code=0)),
        (udp('2001:db8:a2::1'), ICMPv6DestUnreach(code=1)),
        (udp(FAR6, size=1500), ICMPv6PacketTooBig(mtu=1280)),
    ]
    counters = router.forward(lan=[frame for frame, _ in cases])
    assert router.sent('lan') == [error_about(*case) for case in cases]
    assert (counters['tx'], counters['own']['tx']) == (0, len(cases))


def test_errors_are_withheld_where_the_rfcs_say(router):
    frames = [ether() / ip(ttl=1) / ICMP(type=kind) for kind in (3, 4, 5, 11, 12, 99)] + [
        udp(ttl=1, frag=10),
        udp(ttl=1, src='224.0.0.1'), udp(ttl=1, src='0.0.0.0'), udp(ttl=1, src='192.0.2.255'),
        udp(ttl=1, src='192.0.2.1'), udp('224.0.0.9', ttl=1), udp('203.0.113.255', ttl=1),
        udp('10.3.0.1', ttl=1),
        ether(dst='ff:ff:ff:ff:ff:ff') / ip(ttl=1), udp(ttl=1, chksum=1),
        ether() / ip(FAR6, ttl=1) / ICMPv6DestUnreach(),
        ether() / ip(FAR6, ttl=1) / IPv6ExtHdrDestOpt() / ICMPv6TimeExceeded(),
        ether() / ip(FAR6, ttl=1) / ICMPv6ND_Redirect(),
        udp(FAR6, ttl=1, src='::'), udp(FAR6, ttl=1, src='ff02::1'), udp('ff0e::1', ttl=1),
        udp('2001:db8:a3::1'),
        ether(dst='33:33:00:00:00:01') / ip(FAR6, ttl=1),
    ]
    router.forward(lan=frames)
    assert router.sent('lan') == router.sent('wan') == []


def test_expiring_packets_starve_neither_forwarding_nor_path_mtu_discovery(make_router):
    router = make_router([port('lan'), port('wan', mtu=1280)], ROUTES, icmp_rate=1)
    good, too_big = bytes(udp()), udp(size=1500, flags='DF')
    counters = router.forward(lan=[bytes(udp(ttl=1)), good] * 5000 + [too_big])
    assert router.sent('wan') == [forwarded(good)] * 5000
    errors = router.sent('lan')
    assert 50 < len(errors) < 200
    assert Ether(errors[-1])[ICMP].nexthopmtu == 1280
    assert counters['icmp'] == {'errors': len(errors), 'limited': 5001 - len(errors)}


@pytest.mark.parametrize('fields', [{}, {'flags': 'MF'}, {'frag': 200}, {'frag': 200, 'flags': 'MF'}])
def test_fragments_fill_the_mtu_and_keep_their_place_in_the_datagram(router, fields):
    frames = [Ether(bytes(udp(size=size, **fields))) for size in (1280, 1281, 1500, 9000, 60000)]
    counters = router.forward(lan=frames)
    expected = []
    for frame in frames:
        payload, offset = bytes(frame)[34:], 0
        while offset < len(payload):
            size = 1256 if len(payload) - offset > 1260 else 1260
            more = offset + size < len(payload) or 'flags' in fields
            header = ip(proto=17, frag=frame.frag + offset // 8, flags='MF' if more else 0)
            expected.append(forwarded(ether() / header / payload[offset:offset + size]))
            offset += size
    assert router.sent('wan') == expected
    assert (counters['tx'], counters['own']['tx']) == (len(frames), len(expected) - len(frames))


def test_only_copied_options_reach_later_fragments(make_router):
    alert, record = b'\x94\x04\x00\x00', b'\x07\x07\x04\x00\x00\x00\x00\x00'
    frame = udp(FAR4, size=200, options=[IPOption(alert + record)])
    router = make_router([port('lan'), port('wan', mtu=68, addresses=['203.0.113.1/24'])], ROUTES)
    router.forward(lan=[frame])
    pieces = router.sent('wan')
    assert [piece[34:46] for piece in pieces] == [alert + record] + [alert + b'\1' * 7 + b'\0'] * 5
    [whole] = defragment([Ether(piece)[IP] for piece in pieces])
    assert bytes(whole)[32:] == bytes(frame)[46:]
