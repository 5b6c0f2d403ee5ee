"""The same frames through bobsled and through the kernel's own forwarding.

docs/forwarding.md lists the cases in which the two differ on purpose.
"""
import itertools

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, IPOption, IPOption_LSRR, IPOption_NOP, IPOption_RR
from scapy.layers.inet6 import (HBHOptUnknown, ICMPv6DestUnreach, ICMPv6EchoRequest, IPv6, IPv6ExtHdrDestOpt,
                                IPv6ExtHdrFragment, IPv6ExtHdrHopByHop, IPv6ExtHdrRouting)
from scapy.layers.l2 import Ether
from scapy.packet import Padding

from topology import FAMILIES, IPV4, Lab, Network

MACS = {name: f'02:00:00:00:00:0{number}' for number, name in enumerate(['near', 'lan', 'wan', 'far'])}
# Neither host has these addresses, so neither answers.
SOURCE = {4: '192.0.2.9', 6: '2001:db8:1::9'}
TARGETS = {
    4: {'routed': '203.0.113.9', 'blackhole': '203.0.113.65', 'unreachable': '203.0.113.66',
        'prohibit': '203.0.113.67', 'none': '203.0.113.200'},
    6: {'routed': '2001:db8:3::9', 'blackhole': '2001:db8:4::1', 'unreachable': '2001:db8:4::2',
        'prohibit': '2001:db8:4::3', 'none': '2001:db8:5::1'},
}


def v4(to='routed', **fields):
    return IP(**{'src': SOURCE[4], 'dst': TARGETS[4].get(to, to), **fields})


def v6(to='routed', **fields):
    return IPv6(**{'src': SOURCE[6], 'dst': TARGETS[6].get(to, to), **fields})


def udp(size=30):
    return UDP(sport=7000, dport=7001) / bytes(number % 251 for number in range(size))


def option(*octets):
    return [IPOption(bytes(octets))]


SENT, DROPPED = 'sent', 'dropped'

# name: (packet, what both routers do). An ICMP error is its type and code.
SAME = {
    'udp': (v4() / udp(), SENT),
    'tcp with DSCP and ECN': (v4(tos=0xbb) / TCP(), SENT),
    'bad udp checksum': (v4() / UDP(chksum=1), SENT),
    'unknown protocol': (v4(proto=253) / b'data', SENT),
    'header alone': (v4(proto=253), SENT),
    'padding': (v4() / UDP() / Padding(b'\xff' * 18), SENT),
    'reserved flag': (v4(flags=4) / udp(), SENT),
    'no-operation options': (v4(options=[IPOption_NOP()] * 4) / udp(), SENT),
    'unknown option': (v4(options=option(0x5e, 4, 1, 2)) / udp(), SENT),
    'later fragment': (v4(frag=100, proto=17) / bytes(40), SENT),
    'ttl 2': (v4(ttl=2) / udp(), SENT),
    'ttl 1': (v4(ttl=1) / udp(), (11, 0)),
    'ttl 0': (v4(ttl=0) / udp(), (11, 0)),
    'ttl 1, long': (v4(ttl=1) / udp(1000), (11, 0)),
    'ttl 1, ping': (v4(ttl=1) / ICMP(), (11, 0)),
    'ttl 1, an error': (v4(ttl=1) / ICMP(type=3) / v4() / udp(), DROPPED),
    'ttl 1, later fragment': (v4(ttl=1, frag=100, proto=17) / bytes(40), DROPPED),
    'exactly the mtu': (v4(flags='DF') / udp(1252), SENT),
    'too big with DF': (v4(flags='DF') / udp(1253), (3, 4)),
    'too big': (v4() / udp(1472), SENT),
    'too big, a fragment': (v4(flags='MF', frag=185, proto=17) / bytes(1480), SENT),
    'no route': (v4('none') / udp(), (3, 0)),
    'no route and ttl 1': (v4('none', ttl=1) / udp(), (3, 0)),
    'blackhole': (v4('blackhole') / udp(), DROPPED),
    'unreachable': (v4('unreachable') / udp(), (3, 1)),
    'prohibit': (v4('prohibit') / udp(), (3, 13)),
    'bad checksum': (v4(chksum=1) / udp(), DROPPED),
    'bad version': (v4(version=5) / udp(), DROPPED),
    'short header': (v4(ihl=4) / udp(), DROPPED),
    'length past the frame': (v4(len=200) / udp(), DROPPED),
    'length within the header': (v4(len=19) / udp(), DROPPED),
    'bad option length': (v4(options=option(0x5e, 9, 0, 0)) / udp(), (12, 0)),
    'source route': (v4(options=[IPOption_LSRR(routers=[IPV4.far])]) / udp(), DROPPED),
    'loopback source': (v4(src='127.0.0.1') / udp(), DROPPED),
    'zero source': (v4(src='0.0.0.0') / udp(), DROPPED),
    'multicast source': (v4(src='233.252.0.1') / udp(), DROPPED),
    'loopback destination': (v4('127.0.0.1') / udp(), DROPPED),
    'multicast destination': (v4('233.252.0.1') / udp(), DROPPED),
    'directed broadcast': (v4('198.51.100.255') / udp(), DROPPED),
    'in a broadcast frame': (Ether(dst='ff:ff:ff:ff:ff:ff') / v4() / udp(), DROPPED),
    "in another host's frame": (Ether(dst='02:00:00:00:00:77') / v4() / udp(), DROPPED),
    'ipv6 udp': (v6() / udp(), SENT),
    'ipv6 class and label': (v6(tc=0xbb, fl=0x12345) / TCP(), SENT),
    'ipv6 header alone': (v6(nh=59), SENT),
    'ipv6 padding': (v6(nh=59) / Padding(b'\xff' * 6), SENT),
    'ipv6 extension headers': (
        v6() / IPv6ExtHdrHopByHop() / IPv6ExtHdrDestOpt() / IPv6ExtHdrRouting() / udp(), SENT),
    'ipv6 fragment': (v6() / IPv6ExtHdrFragment(offset=100, nh=17) / bytes(40), SENT),
    'ipv6 hop limit 1': (v6(hlim=1) / udp(), (3, 0)),
    'ipv6 hop limit 0': (v6(hlim=0) / udp(), (3, 0)),
    'ipv6 hop limit 1, ping': (v6(hlim=1) / ICMPv6EchoRequest(), (3, 0)),
    'ipv6 hop limit 1, an error': (v6(hlim=1) / ICMPv6DestUnreach() / v6() / udp(), DROPPED),
    'ipv6 exactly the mtu': (v6() / udp(1232), SENT),
    'ipv6 too big': (v6() / udp(1452), (2, 0)),
    'ipv6 no route': (v6('none') / udp(), (1, 0)),
    'ipv6 blackhole': (v6('blackhole') / udp(), DROPPED),
    'ipv6 unreachable': (v6('unreachable') / udp(), (1, 0)),
    'ipv6 prohibit': (v6('prohibit') / udp(), (1, 1)),
    'ipv6 bad version': (v6(version=4) / udp(), DROPPED),
    'ipv6 length past the frame': (v6(plen=200) / udp(), DROPPED),
    'ipv6 loopback source': (v6(src='::1') / udp(), DROPPED),
    'ipv6 zero source': (v6(src='::') / udp(), DROPPED),
    'ipv6 multicast source': (v6(src='ff0e::db8:0:1') / udp(), DROPPED),
    'ipv6 multicast destination': (v6('ff0e::db8:0:1') / udp(), DROPPED),
}

# name: (packet, what bobsled does, what Linux does)
DIFFERENT = {
    'record route': (v4(options=[IPOption_RR(routers=['0.0.0.0'])]) / udp(), SENT, SENT),
    'link-local source': (v4(src='169.254.0.9') / udp(), DROPPED, SENT),
    "the router's own source": (v4(src=IPV4.wan) / udp(), SENT, DROPPED),
    'ipv6 unknown hop-by-hop option': (
        v6() / IPv6ExtHdrHopByHop(options=[HBHOptUnknown(otype=0x5e)]) / udp(), SENT, DROPPED),
    'ipv6 link-local source': (v6(src='fe80::9') / udp(), DROPPED, (1, 2)),
}


class Probe:
    """A lab with static neighbours, so that no frame waits for ARP or ND and frames keep their order."""

    def __init__(self, network, with_bobsled):
        lab = Lab(network)
        for host, name in ((lab.near, 'near'), (lab.far, 'far')):
            host.ip(f'link set eth0 address {MACS[name]}')
        for entry, mtu in zip(lab.ports, (1500, 1280)):
            entry.update(mac=MACS[entry['name']], mtu=mtu)
            if not with_bobsled:
                lab.router.ip(f"link set {entry['name']} address {entry['mac']} mtu {mtu}",
                              *(f"address add {own} dev {entry['name']}" for own in entry['addresses']))
        commands = [f"neigh replace fe80::9 lladdr {MACS['near']} dev lan"]
        for family in FAMILIES:
            targets = TARGETS[family.version]
            commands += [f"neigh replace {SOURCE[family.version]} lladdr {MACS['near']} dev lan",
                         f"neigh replace {family.far} lladdr {MACS['far']} dev wan",
                         f"route add {targets['routed']} via {family.far}",
                         *(f'route add {type} {targets[type]}'
                           for type in ('blackhole', 'unreachable', 'prohibit'))]
        if with_bobsled:
            lab.start()
            for command in commands:
                lab.bobsled.ask(command)
        else:
            lab.router.ip(*commands)
            for name, value in (('ipv4/ip_forward', 1), ('ipv6/conf/all/forwarding', 1),
                                ('ipv4/icmp_ratemask', 0), ('ipv6/icmp/ratelimit', 0)):
                lab.router.sysctl(name, value)
        self.near, self.far = lab.near.wire('eth0'), lab.far.wire('eth0')
        self.marks = itertools.count()

    def frames_before_a_mark(self, sender, receiver, mac, packet):
        mark = b'mark %d' % next(self.marks)
        sender.send(bytes(Ether(dst=mac) / packet / UDP(sport=9, dport=9) / mark))
        frames = itertools.takewhile(lambda frame: not frame.endswith(mark),
                                     iter(lambda: receiver.recv(2000), None))
        return [frame for frame in frames if not is_chatter(Ether(frame))]

    def results_of(self, packet):
        """Sends the packet. Returns the frames that go onward, and those that come back."""
        frame = packet.copy() if Ether in packet else Ether(dst=MACS['lan']) / packet
        frame.src = MACS['near']
        self.near.send(bytes(frame))
        onward = self.frames_before_a_mark(self.near, self.far, MACS['lan'], v4())
        back = self.frames_before_a_mark(self.far, self.near, MACS['wan'],
                                         IP(src=TARGETS[4]['routed'], dst=SOURCE[4]))
        return onward, [without_free_fields(frame) for frame in back]


def is_chatter(frame):
    """Whether the frame is noise: one that a host sent, or multicast ND or MLD."""
    return frame.src not in (MACS['lan'], MACS['wan']) or frame.dst.startswith('33:33')


def without_free_fields(frame):
    """A sender may choose an ICMP error's identification and flow label at will."""
    if Ether(frame).type == 0x0800:
        return frame[:18] + bytes(2) + frame[20:24] + bytes(2) + frame[26:]
    return frame[:15] + bytes([frame[15] & 0xf0, 0, 0]) + frame[18:]


def verdict(onward, back):
    if back:
        error = Ether(back[0]).payload.payload
        return error.type, error.code
    return SENT if onward else DROPPED


@pytest.fixture(scope='module')
def probes():
    with Network() as network:
        yield Probe(network, with_bobsled=True), Probe(network, with_bobsled=False)


@pytest.mark.parametrize('name', SAME)
def test_the_same_verdict_and_bytes(probes, name):
    packet, expected = SAME[name]
    ours, theirs = (probe.results_of(packet) for probe in probes)
    assert (verdict(*ours), verdict(*theirs)) == (expected, expected)
    assert ours == theirs


@pytest.mark.parametrize('name', DIFFERENT)
def test_a_deliberate_difference(probes, name):
    packet, *expected = DIFFERENT[name]
    ours, theirs = (probe.results_of(packet) for probe in probes)
    assert [verdict(*ours), verdict(*theirs)] == expected
    assert ours != theirs
