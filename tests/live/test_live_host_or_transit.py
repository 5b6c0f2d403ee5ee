"""What is the host's reaches it once, and what is transit meets the filter, though Linux forwards too."""
import contextlib
import socket
import struct

import pytest
from scapy.layers.inet import UDP, IPOption_LSRR, IPOption_NOP, IPOption_SSRR
from scapy.layers.inet6 import IPv6ExtHdrSegmentRouting

from probes import DOT1AD, DOT1Q, OTHER_PORT, PORT, Probes, eventually, ip, octets, udp, waiting_in
from topology import FAMILIES, IPV4, IPV6, Lab, Network, each_family

DENIED, ALLOWED = PORT, OTHER_PORT
VIRTUAL_MAC, OTHER_MAC = '00:00:5e:00:01:05', '02:00:00:00:00:77'
Q, AD, SUB = (DOT1Q, 0xa000), (DOT1AD, 0), (DOT1Q, 10)
PRIORITY_TAGS = {'802.1Q': [Q], '802.1Q without priority': [(DOT1Q, 0)], 'drop eligible': [(DOT1Q, 0x1000)],
                 '802.1ad': [AD], 'two of 802.1Q': [Q, Q], '802.1ad, 802.1Q': [AD, Q],
                 '802.1Q, 802.1ad': [Q, AD], 'three': [AD, Q, Q]}
IN_A_SUB_INTERFACE = {'802.1Q in a VLAN': [SUB, Q], '802.1ad in a VLAN': [SUB, AD]}


def forwarding_kernel(probes):
    router = probes.lab.router
    router.forward()
    for interface in ('all', 'lan'):
        for name in ('ipv4/conf/{}/accept_source_route', 'ipv4/conf/{}/bc_forwarding',
                     'ipv6/conf/{}/seg6_enabled'):
            router.sysctl(name.format(interface), 1)
    probes.change(*(f'route add default via {family.far}' for family in FAMILIES),
                  f'link add virtual link lan address {VIRTUAL_MAC} up type macvlan mode bridge')
    return probes


@pytest.fixture(scope='module')
def linux():
    """It has no filter, and shows which packets the kernel would forward if it got them."""
    with Network() as network:
        yield forwarding_kernel(Probes(Lab(network).start_linux()))


@pytest.fixture(scope='module', params=['xdp', 'tap'])
def probes(request):
    with Network() as network:
        lab = Lab(network, request.param)
        lab.ports.append({'name': 'lan.10', 'parent': 'lan', 'vlan': 10, 'addresses': ['198.18.10.1/24']})
        made = forwarding_kernel(Probes(lab.start(kernel_routes=True)))
        lab.bobsled.ask(f'rule add 10 proto udp dport {DENIED} deny')
        made.expect({family.remote: [] for family in FAMILIES})
        eventually(lambda: [made.places(udp(family.remote, port=ALLOWED)) for family in FAMILIES],
                   [['far']] * 2)
        eventually(lambda: made.places(udp('198.51.100.255', port=ALLOWED)), ['host'])  # A setting is polled.
        yield made


def fates(probes, packet, framings):
    return {name: probes.places(packet, tags=tags) for name, tags in framings.items()}


@each_family
def test_no_tag_takes_a_denied_packet_past_the_filter(probes, linux, family):
    packet = udp(family.remote, port=DENIED)
    framings = {**PRIORITY_TAGS, 'eight': [Q, AD] * 4}
    eventually(lambda: fates(linux, packet, framings), dict.fromkeys(framings, ['far']))
    framings.update({**IN_A_SUB_INTERFACE, 'a VLAN in 802.1Q': [Q, SUB], 'a VLAN in 802.1ad': [AD, SUB],
                     'eight in a VLAN': [SUB, *[Q, AD] * 4], 'forty': [Q, AD] * 20})
    assert fates(probes, packet, framings) == dict.fromkeys(framings, [])


@each_family
def test_an_allowed_packet_with_priority_tags_is_forwarded_once_and_by_bobsled(probes, family):
    def forwarded_by_linux():
        return probes.lab.router.run('nstat', '-asz', 'IpForwDatagrams', 'Ip6OutForwDatagrams').stdout

    framings, before = {**PRIORITY_TAGS, **IN_A_SUB_INTERFACE}, forwarded_by_linux()
    eventually(lambda: fates(probes, udp(family.remote, port=ALLOWED), framings),
               dict.fromkeys(framings, ['far']))
    assert forwarded_by_linux() == before


@each_family
def test_a_packet_with_priority_tags_reaches_the_host_once(probes, family):
    framings = {**PRIORITY_TAGS, **IN_A_SUB_INTERFACE}
    eventually(lambda: fates(probes, udp(family.lan, port=ALLOWED), framings),
               dict.fromkeys(framings, ['host']))


# name: (a denied packet that Linux would forward, its framing)
DETOURS = {
    'a link-local destination': (udp('169.254.7.7'), {}),
    'a loose source route': (udp(IPV4.lan, options=[IPOption_LSRR(routers=[IPV4.remote])]), {}),
    'a strict source route': (udp(IPV4.lan, options=[IPOption_SSRR(routers=[IPV4.far])]), {}),
    'a source route after other options': (
        udp(IPV4.wan, options=[*[IPOption_NOP()] * 5, IPOption_LSRR(routers=[IPV4.remote])]), {}),
    'a source route with a priority tag': (
        udp(IPV4.lan, options=[IPOption_LSRR(routers=[IPV4.remote])]), {'tags': [Q]}),
    'a segment route': (ip(IPV6.near, IPV6.lan) / IPv6ExtHdrSegmentRouting(addresses=[IPV6.remote, IPV6.lan])
                        / UDP(sport=7000, dport=DENIED), {}),
    'a segment route by a link-local address': (
        ip(IPV6.near, 'fe80::1') / IPv6ExtHdrSegmentRouting(addresses=[IPV6.remote, 'fe80::1'])
        / UDP(sport=7000, dport=DENIED), {}),
    'a directed broadcast': (udp('198.51.100.255'), {}),
    "a macvlan's MAC": (udp(IPV4.remote), {'mac': VIRTUAL_MAC}),
    "a macvlan's MAC in IPv6": (udp(IPV6.remote), {'mac': VIRTUAL_MAC}),
    "a macvlan's MAC with a priority tag": (udp(IPV4.remote), {'mac': VIRTUAL_MAC, 'tags': [AD]}),
}


@pytest.mark.parametrize('name', DETOURS)
def test_no_detour_through_linux_takes_a_denied_packet_past_the_filter(probes, linux, name):
    packet, framing = DETOURS[name]
    eventually(lambda: 'far' in linux.places(packet, **framing), True)
    assert 'far' not in probes.places(packet, **framing)


def test_linux_gets_no_packet_for_another_hosts_link_local_address(probes, linux):
    """Linux would send it back to its link, whose hosts may be kept apart from each other."""
    packet = udp('fe80::2', port=DENIED)
    assert linux.places(packet) == ['near']
    assert probes.places(packet) == []
    assert probes.places(udp('fe80::1', port=ALLOWED)) == ['host']


@pytest.mark.parametrize('probes', ['tap'], indirect=True)  # The filter never guards the host on xdp.
def test_no_martian_address_takes_a_denied_packet_to_the_host(probes):
    for source in ('240.0.0.1', '0.1.2.3', '0.0.0.0', '::', '::192.0.2.2', '::ffff:192.0.2.2'):
        for own in [IPV6.lan, 'fe80::1'] if ':' in source else [IPV4.lan]:
            assert probes.places(ip(source, own) / UDP(dport=DENIED)) == [], (source, own)
    probes.change('address add 240.0.0.9 dev lo')
    assert [probes.places(udp('240.0.0.9', port=port)) for port in (ALLOWED, DENIED)] == [['host'], []]


def test_a_directed_broadcast_that_the_filter_allows_is_the_hosts_alone(probes):
    assert probes.places(udp('198.51.100.255', port=ALLOWED)) == ['host']


@pytest.mark.parametrize('group', ['224.0.0.5', '255.255.255.255', 'ff02::1'])
def test_multicast_in_a_frame_to_the_ports_own_mac_reaches_the_host(probes, linux, group):
    for router in (linux, probes):
        if group == '224.0.0.5':
            membership = socket.inet_aton(group) + socket.inet_aton(IPV4.lan)
            for listener in router.listeners['host']:
                with contextlib.suppress(OSError):  # It has joined already.
                    listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        assert router.places(udp(group, port=ALLOWED)).count('host') == 1


@each_family
def test_a_sub_interface_that_is_set_down_takes_nothing(probes, family):
    packet, before = udp(family.remote, port=ALLOWED), probes.lab.bobsled.stats()['drops']['port_disabled']
    probes.change('link set lan.10 down')
    try:
        assert probes.places(packet, tags=[SUB]) == []
        assert probes.lab.bobsled.stats()['drops']['port_disabled'] == before + 1
    finally:
        probes.change('link set lan.10 up')
    eventually(lambda: probes.places(packet, tags=[SUB]), ['far'])


def test_a_port_that_is_set_down_takes_nothing_and_takes_its_sub_interfaces_down(network):
    def counts():
        stats = lab.bobsled.stats()
        return stats['drops']['port_disabled'] >= 2, [port['up'] for port in stats['ports']]

    lab = Lab(network, 'tap')
    lab.ports.append({'name': 'lan.10', 'parent': 'lan', 'vlan': 10})
    probes = Probes(lab.start())
    probes.change('link set lan down')
    for tags in ([], [SUB]):
        probes.wires['near'].send(probes.frame(udp(IPV4.far) / b'shut out', tags=tags))
    eventually(counts, (True, [0, 1, 0]))
    assert not any(b'shut out' in frame for frame in probes.collect()['far'])
    probes.change('link set lan up')
    eventually(counts, (True, [1, 1, 1]))


def dhcp_reply(client_mac, destination, **fields):
    """A server on lan offers an address (RFC 2131, 4.1)."""
    fixed = struct.pack('!4BI8x4s8x16s192x', 2, 1, 6, 0, 7, socket.inet_aton('203.0.113.77'),
                        octets(client_mac))
    return (ip(IPV4.near, destination, **fields) / UDP(sport=67, dport=68)
            / (fixed + bytes([99, 130, 83, 99, 53, 1, 2, 255])))


def dhcp_fate(probes, client, packet, **framing):
    """Returns how many copies came to a DHCP client's packet socket, and where else the packet went."""
    waiting_in(client)
    places = probes.places(packet, **framing)
    return sum(bytes(packet)[-40:] in frame for frame in waiting_in(client)), places


def test_a_dhcp_offer_reaches_the_client_once_and_leaves_by_no_port(probes):
    """The default route covers the address on offer, so Linux by itself would also forward the offer."""
    own, offered = probes.macs['lan'], '203.0.113.77'
    # name: (the interface of the client, the offer, its framing)
    offers = {'broadcast': ('lan', dhcp_reply(own, '255.255.255.255'), {'mac': 'ff:ff:ff:ff:ff:ff'}),
              'unicast': ('lan', dhcp_reply(own, offered), {}),
              'a renewal': ('lan', dhcp_reply(own, IPV4.lan), {}),
              'ttl 1': ('lan', dhcp_reply(own, offered, ttl=1), {}),
              'ip options': ('lan', dhcp_reply(own, offered, options=[IPOption_NOP()] * 4), {}),
              'a priority tag': ('lan', dhcp_reply(own, offered), {'tags': [Q]}),
              'a sub-interface': ('lan.10', dhcp_reply(own, offered), {'tags': [SUB]}),
              'a macvlan': ('virtual', dhcp_reply(VIRTUAL_MAC, offered), {'mac': VIRTUAL_MAC})}
    clients = {name: probes.lab.router.wire(name) for name in ('lan', 'lan.10', 'virtual')}

    def copies():
        found = {name: dhcp_fate(probes, clients[interface], offer, **framing)
                 for name, (interface, offer, framing) in offers.items()}
        assert not any(places for _, places in found.values()), str(found)
        return {name: count for name, (count, _) in found.items()}

    eventually(copies, dict.fromkeys(offers, 1))


def test_a_dhcp_reply_for_another_client_is_transit(probes):
    client, reply = probes.lab.router.wire('lan'), dhcp_reply(OTHER_MAC, IPV4.remote)
    cut_short = ip(IPV4.near, IPV4.remote) / UDP(sport=67, dport=68) / b'\2\1\6\0'
    probes.listen('far', 68)
    for packet in (reply, cut_short):
        eventually(lambda: dhcp_fate(probes, client, packet), (0, ['far']))
    probes.lab.bobsled.ask('rule add 20 proto udp dport 68 deny')
    try:
        assert dhcp_fate(probes, client, reply) == (0, [])
    finally:
        probes.lab.bobsled.ask('rule del 20')


@pytest.mark.parametrize('kind', ['xdp', 'tap'])
def test_a_port_without_an_ipv4_address_gets_its_dhcp_offer(network, kind):
    lab = Lab(network, kind)
    del lab.ports[0]['addresses'][0]
    probes = Probes(lab.start())
    client, offer = lab.router.wire('lan'), dhcp_reply(probes.macs['lan'], IPV4.lan)
    eventually(lambda: dhcp_fate(probes, client, offer), (1, []))
