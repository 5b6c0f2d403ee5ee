"""Local, connected and anycast routes are the kernel's own, whether `kernel_routes` is on or off.

A default route leads to far, so that is where a packet goes if bobsled lacks the route for it.
"""
import itertools
import socket
import struct

import pytest

from probes import Probes, eventually, udp
from topology import FAMILIES, IPV4, Lab, Network

NEAR, FAR, HOST, NOWHERE = ['near'], ['far'], ['host'], []
IPV6_JOIN_ANYCAST = 27


@pytest.fixture(scope='module', params=itertools.product(['xdp', 'tap'], [True, False]),
                ids=lambda both: f'{both[0]}-kernel_routes_{"on" if both[1] else "off"}')
def probes(request):
    kind, kernel_routes = request.param
    with Network() as network:
        made = Probes(Lab(network, kind).start(kernel_routes=kernel_routes))
        for family in FAMILIES:
            add_route(made, f'default via {family.far}')
        yield made


def add_route(probes, route):
    if probes.lab.bobsled.config['kernel_routes']:
        probes.change(f'route add {route}')
    else:
        probes.lab.bobsled.ask(f'route add {route}')


def put_on_lan(probes, *addresses):
    probes.change(*(f"neigh add {address} lladdr {probes.macs['near']} dev lan" for address in addresses))


def test_a_local_prefix_is_the_hosts_while_it_lasts(probes):
    changes = ['address {} 198.18.1.1/24 dev lo', 'route {} local 198.18.2.0/24 dev lo',
               'route {} local 2001:db8:7::/64 dev lo']
    inside = ['198.18.1.7', '198.18.1.254', '198.18.2.0', '198.18.2.255',
              '2001:db8:7::7', '2001:db8:7:0:ffff:ffff:ffff:ffff']
    outside = dict.fromkeys(['198.18.0.255', '198.18.3.0', '2001:db8:7:1::'], FAR)
    probes.change(*(change.format('add') for change in changes))
    probes.expect({**dict.fromkeys(inside, HOST), **outside})
    probes.change(*(change.format('del') for change in changes))
    probes.expect({**dict.fromkeys(inside, FAR), **outside})


def test_an_ipv6_prefix_on_the_loopback_is_not_local(probes):
    probes.change('address add 2001:db8:8::1/64 dev lo')
    probes.expect({'2001:db8:8::1': HOST, '2001:db8:8::7': NOWHERE})


def test_a_more_specific_route_inside_a_local_prefix_wins_only_in_ipv4(probes):
    """Linux looks IPv4 up in the local and main tables as one, and IPv6 in the local table first."""
    probes.change('route add local 198.18.4.0/24 dev lo', 'address add 198.18.4.17/28 dev lan',
                  'route add local 2001:db8:40::/48 dev lo', 'address add 2001:db8:40:1::1/64 dev lan')
    put_on_lan(probes, '198.18.4.18', '2001:db8:40:1::2')
    probes.expect({'198.18.4.18': NEAR, '198.18.4.17': HOST, '198.18.4.32': HOST,
                   '2001:db8:40:1::2': HOST, '2001:db8:40:2::2': HOST})
    if probes.lab.bobsled.config['kernel_routes']:
        probes.change('route add 198.18.4.128/25 via 198.51.100.2',
                      'route add 2001:db8:40:3::/64 via 2001:db8:2::2')
        probes.expect({'198.18.4.128': FAR, '198.18.4.127': HOST, '2001:db8:40:3::2': HOST})


def test_anycast_addresses_are_the_hosts(probes):
    # Each subnet has an anycast address for its routers (RFC 4291), unless it is a /127 (RFC 6164).
    probes.change('address add 2001:db8:a::1/127 dev lan')
    put_on_lan(probes, '2001:db8:a::')
    probes.expect({'2001:db8:1::': HOST, '2001:db8:2::': HOST, '2001:db8:a::': NEAR})
    with probes.lab.router.entered(), socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as member:
        member.setsockopt(socket.IPPROTO_IPV6, IPV6_JOIN_ANYCAST,
                          socket.inet_pton(socket.AF_INET6, '2001:db8:b::53')
                          + struct.pack('i', socket.if_nametoindex('lan')))
        probes.expect({'2001:db8:b::53': HOST})
    probes.expect({'2001:db8:b::53': FAR})


def test_an_address_without_a_prefix_route_makes_no_subnet(probes):
    put_on_lan(probes, '198.18.6.7', '2001:db8:60::7')
    probes.change('address add 198.18.6.1/24 dev lan noprefixroute',
                  'address add 2001:db8:60::1/64 dev lan noprefixroute')
    probes.expect({'198.18.6.1': HOST, '198.18.6.7': FAR, '2001:db8:60::1': HOST, '2001:db8:60::7': FAR})
    # Nor does it hide a route for the same prefix.
    add_route(probes, 'blackhole 198.18.6.0/24')
    add_route(probes, 'blackhole 2001:db8:60::/64')
    probes.expect({'198.18.6.7': NOWHERE, '2001:db8:60::7': NOWHERE})


def test_a_connected_route_may_be_deleted_from_under_its_address(probes):
    put_on_lan(probes, '198.18.7.7', '2001:db8:70::7')
    probes.change('address add 198.18.7.1/24 dev lan', 'address add 2001:db8:70::1/64 dev lan')
    probes.expect({'198.18.7.7': NEAR, '2001:db8:70::7': NEAR})
    probes.change('route del 198.18.7.0/24', 'route del 2001:db8:70::/64')
    probes.expect({'198.18.7.1': HOST, '198.18.7.7': FAR, '2001:db8:70::1': HOST, '2001:db8:70::7': FAR})


def test_the_metric_decides_between_two_ports_on_one_subnet(probes):
    put_on_lan(probes, '198.18.8.7', '2001:db8:80::7')
    probes.change('address add 198.18.8.1/24 dev wan metric 20',
                  'address add 198.18.8.2/24 dev lan metric 10',
                  'address add 2001:db8:80::1/64 dev wan metric 20',
                  'address add 2001:db8:80::2/64 dev lan metric 10')
    probes.expect({'198.18.8.7': NEAR, '2001:db8:80::7': NEAR})


def test_the_subnet_of_an_interface_that_is_no_port_does_not_leak(probes):
    inside = ['198.18.5.9', '198.18.5.255', '198.18.15.9', '2001:db8:5::9', '2001:db8:15::9']
    probes.lab.router.connect('mgmt', probes.lab.network.namespace(), 'eth0')
    probes.change('address add 198.18.5.1/24 dev mgmt', 'address add 2001:db8:5::1/64 dev mgmt',
                  'address add 198.18.15.1 peer 198.18.15.9 dev mgmt',
                  'address add 2001:db8:15::1 peer 2001:db8:15::9 dev mgmt')
    eventually(lambda: [address for address in inside if 'far' in probes.places(udp(address))], [])
    probes.expect({'198.18.5.1': HOST, '2001:db8:5::1': HOST, '198.18.15.8': FAR, '2001:db8:5:1::': FAR})
    probes.change('link set mgmt down')
    probes.expect(dict.fromkeys(inside, FAR))


def test_a_prefix_that_a_network_manager_took_from_an_advertisement_is_connected(probes):
    probes.change('route add 2001:db8:16::/64 dev lan proto ra',
                  f"neigh add 2001:db8:16::9 lladdr {probes.macs['near']} dev lan")
    probes.expect({'2001:db8:16::9': NEAR})


def test_routes_without_a_gateway_from_before_the_start_are_followed(network):
    lab = Lab(network)
    for family in FAMILIES:
        lab.router.ip(f'route add {family.network} dev wan')
    lab.start(kernel_routes=True)
    for family in FAMILIES:
        assert lab.bobsled.ask(f'route get {family.remote}')[0].startswith(f'{family.network} dev wan')


def test_a_range_that_ends_inside_a_local_prefix_leaves_the_rest_to_the_host(network):
    probes = Probes(Lab(network).start(engine='cbob'))
    probes.lab.bobsled.ask(f'route add 203.0.113.120-203.0.113.130 via {IPV4.far}')
    probes.change('route add local 203.0.113.128/25 dev lo')
    probes.expect({'203.0.113.127': FAR, '203.0.113.131': HOST, '203.0.113.200': HOST})


def test_a_peer_is_reached_and_may_be_the_gateway_of_a_fed_route(probes):
    pairs = {'198.18.9.1': '198.18.99.9', '2001:db8:9::1': '2001:db8:99::9'}
    probes.lab.near.ip(*(f'address add {peer} peer {own} dev eth0' for own, peer in pairs.items()))
    probes.change(*(f'address add {own} peer {peer} dev lan' for own, peer in pairs.items()))
    for prefix, peer in zip(('198.18.98.0/24', '2001:db8:98::/64'), pairs.values()):
        probes.lab.bobsled.ask(f'route add {prefix} via {peer}')
    probes.expect({**dict.fromkeys(pairs, HOST), '198.18.99.8': FAR, '2001:db8:99::8': FAR,
                   **dict.fromkeys([*pairs.values(), '198.18.98.7', '2001:db8:98::7'], NEAR)})
    probes.change(*(f'address del {own} peer {peer} dev lan' for own, peer in pairs.items()))
    probes.expect(dict.fromkeys([*pairs, *pairs.values()], FAR))


def test_the_length_of_a_peer_makes_a_subnet_of_the_peer(probes):
    put_on_lan(probes, '198.18.11.7', '198.18.10.7')
    probes.change('address add 198.18.10.1 peer 198.18.11.0/24 dev lan')
    probes.expect({'198.18.10.1': HOST, '198.18.11.7': NEAR, '198.18.10.7': FAR})
