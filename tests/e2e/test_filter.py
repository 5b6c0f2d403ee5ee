"""The filter's rules and the reverse-path check, on real frames."""
import ipaddress
import json
import random

import pytest
from scapy.layers.inet import ICMP, TCP, UDP, fragment
from scapy.layers.inet6 import (ICMPv6DestUnreach, IPv6ExtHdrDestOpt, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop,
                                fragment6)
from scapy.layers.l2 import Ether

from harness import SUBNETS, port, wait_until
from packets import FAR4, FAR6, ROUTES, ether, forwarded, ip, udp

both_families = pytest.mark.parametrize('far', [FAR4, FAR6])


def with_rules(make_router, *rules, **settings):
    return make_router(routes=ROUTES + [f'rule add {rule}' for rule in rules], **settings)


def tcp(far, flags='A', dport=80):
    return ether() / ip(far) / TCP(sport=5000, dport=dport, flags=flags)


def passing(router, frames):
    """The places of the frames that leave on wan, unchanged but for the hop."""
    router.forward(lan=frames)
    sent = router.sent('wan')
    places = [place for place, frame in enumerate(frames) if forwarded(frame) in sent]
    assert len(places) == len(sent)
    return places


def counters_after(router, frames):
    """Each rule's packets and bytes, by its number."""
    router.give('lan', frames).start()
    wait_until(lambda: (stats := router.stats())['tx'] + stats['dropped'] == len(frames), 'the capture')
    rules = json.loads(router.ctl('--json rule show').stdout)
    router.stop()
    return {rule['number']: (rule['packets'], rule['bytes']) for rule in rules}


def expect_a_linear_scan(router, frames, winners, denying):
    """`winners` has the number of each frame's rule, or None."""
    counters = counters_after(router, frames)
    permitted = [frame for frame, rule in zip(frames, winners) if rule not in denying]
    assert router.sent('wan') == list(map(forwarded, permitted))
    for number, counted in counters.items():
        sizes = [len(frame) - 14 for frame, rule in zip(frames, winners) if rule == number]
        assert counted == (len(sizes), sum(sizes)), f'rule {number}'


@both_families
def test_each_edge_of_a_port_range(make_router, far):
    router = with_rules(make_router, '1 proto udp dport 1000-1999 deny', '2 proto udp dport 2000-2999 permit')
    edges = {999: None, 1000: 1, 1001: 1, 1999: 1, 2000: 2, 2999: 2, 3000: None}
    expect_a_linear_scan(router, [udp(far, dport=edge) for edge in edges], edges.values(), denying={1})


@both_families
def test_random_rules_agree_with_a_linear_scan(make_router, far):
    chance = random.Random(1)
    base = ipaddress.ip_address(far) - 7

    def some_range(limit):
        return range(*sorted(chance.sample(range(limit + 1), 2))) if chance.random() < 0.9 else range(limit)

    rules = {number: (some_range(256), some_range(64), some_range(64), some_range(64))
             for number in chance.sample(range(1, 10000), 60)}
    denying = set(chance.sample(sorted(rules), 30))
    router = with_rules(make_router, *(
        f'{number} to {base + to[0]}-{base + to[-1]} sport {sport[0]}-{sport[-1]} '
        f'dport {dport[0]}-{dport[-1]} dscp {dscp[0]}-{dscp[-1]} {"deny" if number in denying else "permit"}'
        for number, (to, sport, dport, dscp) in rules.items()))
    keys = [[chance.randrange(limit) for limit in (256, 64, 64, 64)] for _ in range(400)]
    traffic_class = 'tc' if far == FAR6 else 'tos'
    frames = [bytes(udp(str(base + to), sport=sport, dport=dport, **{traffic_class: dscp << 2}))
              for to, sport, dport, dscp in keys]
    winners = [min((number for number, ranges in rules.items() if all(map(range.__contains__, ranges, key))),
                   default=None) for key in keys]
    assert len(set(winners)) > 20
    expect_a_linear_scan(router, frames, winners, denying)


def three_fragments(far, dport):
    # Every two bytes of the payload read as port 53.
    datagram = UDP(sport=5000, dport=dport) / (b'\0\x35' * 1400)
    if far == FAR4:
        return [ether() / piece for piece in fragment(ip(far, id=dport) / datagram, 1000)]
    return [ether() / piece for piece in fragment6(ip(far) / IPv6ExtHdrFragment(id=dport) / datagram, 1100)]


@both_families
@pytest.mark.parametrize('more, passed', [([], [0]), (['proto udp fragment permit'], [0, 1, 2, 4, 5])])
def test_later_fragments_have_no_ports(make_router, far, more, passed):
    router = with_rules(make_router, 'proto udp dport 53 permit', *more, 'deny')
    frames = three_fragments(far, 53) + three_fragments(far, 54)
    assert len(frames) == 6
    assert passing(router, frames) == passed


def test_a_packet_that_hides_its_header_is_dropped_while_there_are_rules(make_router):
    frames = [ether() / ip(proto=6, flags='MF') / bytes(8), ether() / ip(proto=6, frag=1) / bytes(16),
              ether() / ip(FAR6) / IPv6ExtHdrFragment(m=1, nh=60) / IPv6ExtHdrDestOpt(nh=6, len=9),
              ether() / ip(FAR6) / IPv6ExtHdrFragment(m=1, nh=17)]
    assert with_rules(make_router, 'dport 23 deny').forward(lan=frames)['drops'] == {'hidden_header': 4}
    assert with_rules(make_router).forward(lan=frames)['tx'] == 4


def test_ports_are_found_past_options_and_extension_headers(make_router):
    headers = [ip(options=b'\1\1\1\1'),
               ip(FAR6) / IPv6ExtHdrHopByHop() / IPv6ExtHdrDestOpt() / IPv6ExtHdrFragment()]
    frames = [ether() / header / TCP(dport=dport) for header in headers for dport in (23, 80)]
    assert passing(with_rules(make_router, 'proto tcp dport 23 deny'), frames) == [1, 3]


def test_a_protocol_with_no_ports_matches_no_port(make_router):
    frames = [ether() / ip() / ICMP(type=0), udp(dport=0)]
    assert passing(with_rules(make_router, 'dport 0-65535 deny'), frames) == [0]


@both_families
@pytest.mark.parametrize('flags, mask, value',
                         [('syn,!ack', 0x12, 0x02), ('fin,!rst,psh,!urg,ece,!cwr', 0xed, 0x49)])
def test_tcp_flags(make_router, far, flags, mask, value):
    frames = [bytes(tcp(far, byte)) for byte in range(256)] + [bytes(udp(far))]
    expected = [byte for byte in range(256) if byte & mask != value] + [256]
    assert passing(with_rules(make_router, f'flags {flags} deny'), frames) == expected


def test_ingress_port_source_and_family(make_router):
    router = with_rules(make_router, 'iif dmz deny', 'from 192.0.2.64/26 deny', 'ipv6 dport 7 deny')
    router.give('dmz', [udp(sport=1)])
    frames = [udp(src='192.0.2.63'), udp(src='192.0.2.64'), udp(FAR4, dport=7), udp(FAR6, dport=7)]
    assert passing(router, frames) == [0, 2]


def test_reject_answers_and_deny_is_silent(make_router):
    router = with_rules(make_router, 'dport 1 reject', 'deny')
    counters = router.forward(lan=[udp(far, dport=dport) for dport in (1, 2) for far in (FAR4, FAR6)])
    assert counters['drops'] == {'rejected': 2, 'filtered': 2}
    ipv4, ipv6 = map(Ether, router.sent('lan'))
    assert (ipv4[ICMP].type, ipv4[ICMP].code, ipv6[ICMPv6DestUnreach].code) == (3, 13, 1)


def test_redirect_overrides_any_route_but_the_routers_own(make_router):
    router = with_rules(make_router, *(f'dport 80 redirect via {subnet}3' for subnet in SUBNETS['dmz']))
    redirected = [tcp(FAR4), tcp(FAR6), tcp('198.19.0.1')]
    counters = router.forward(lan=[*redirected, tcp('203.0.113.1'), tcp(FAR4, dport=81)] + [udp()] * 200)
    assert router.sent('dmz') == [forwarded(frame, 'dmz', 3) for frame in redirected]
    assert len(router.sent('wan')) == 201 and counters['drops'] == {'local': 1}


def test_set_dscp_keeps_ecn_the_flow_label_and_the_checksum(make_router):
    router = with_rules(make_router, 'set-dscp ef')
    router.forward(lan=[udp(tos=0x07, options=b'\1\1\1\1'), udp(FAR6, tc=0xfd, fl=0xfffff)])
    marked = [udp(tos=46 << 2 | 3, options=b'\1\1\1\1'), udp(FAR6, tc=46 << 2 | 1, fl=0xfffff)]
    assert router.sent('wan') == [forwarded(frame) for frame in marked]


@pytest.mark.parametrize('limit', ['1pps burst 20', '8kbit burst 20000'])
def test_limit_passes_its_burst_and_then_its_rate(make_router, limit):
    router = with_rules(make_router, f'dport 6000 limit {limit}')
    counters = router.forward(lan=[bytes(udp(size=1000))] * 1000 + [udp(dport=1)])
    assert 21 <= counters['tx'] <= 21 + counters['uptime'] + 1
    assert list(counters['drops']) == ['over_limit']


def test_limit_refills(make_router):
    router = with_rules(make_router, 'limit 100pps burst 1').give('lan', [udp()], loop=True).start()
    stats = wait_until(lambda: (now := router.stats())['tx'] > 20 and now)
    assert stats['tx'] <= 100 * (stats['uptime'] + 2)


@pytest.mark.parametrize('check, passed', [('off', range(9)), ('loose', range(6)), ('strict', range(4))])
def test_reverse_path(make_router, check, passed):
    routes = ['route add 198.19.1.0/24 via 192.0.2.2', 'route add blackhole 198.19.3.0/24',
              'route add 198.19.2.0/24 nexthop via 203.0.113.2 nexthop via 192.0.2.3']
    sources = ['192.0.2.2', '2001:db8:1::2', '198.19.1.1', '198.19.2.1', '203.0.113.9', '2001:db8:100::9',
               '198.19.3.1', '2001:db8:999::1', '192.0.2.1']
    ports = [port(name, reverse_path=check if name == 'lan' else 'off') for name in SUBNETS]
    router = make_router(ports, ROUTES + routes)
    frames = [udp(FAR6 if ':' in source else FAR4, src=source) for source in sources]
    assert passing(router, frames) == list(passed)
    unchecked = router.forward(lan=[], dmz=[udp(src='198.19.3.1')])
    assert unchecked['tx'] == 1
