"""A port takes the frames for the macvlans above it, which is how VRRP has its virtual MAC."""
import os
import socket

import pytest

from probes import PORT, Probes, eventually, udp, waiting_in
from topology import FAMILIES, IPV6, Lab, Network

FIRST, SECOND, OLD = '00:00:5e:00:01:05', '00:00:5e:00:02:05', '00:00:5e:00:01:07'
TAKEN, IGNORED = [['far']] * 2, [[]] * 2


@pytest.fixture(scope='module', params=['xdp', 'tap'])
def running(request):
    with Network() as network:
        lab = Lab(network, request.param)
        lab.router.sysctl('ipv4/conf/all/arp_ignore', 1)
        yield Probes(lab.start(kernel_routes=True))


@pytest.fixture
def probes(running):
    yield running
    running.lab.router.run('ip', 'link', 'del', 'group', 7, status=None)


def macvlan(name, mac, parent='lan'):
    return f'link add {name} link {parent} address {mac} group 7 up type macvlan mode bridge'


def transit(probes, mac):
    return [probes.places(udp(family.far), mac=mac) for family in FAMILIES]


def expect(probes, fates):
    eventually(lambda: {mac: transit(probes, mac) for mac in fates}, fates)


def test_hosts_use_a_gateway_address_on_a_macvlan(probes):
    near = probes.lab.near
    gateways = {'192.0.2.254': FIRST, '2001:db8:1::fe': SECOND}
    for number, (family, (gateway, mac)) in enumerate(zip(FAMILIES, gateways.items())):
        probes.change(macvlan(f'virtual{number}', mac), f'address add {gateway} dev virtual{number}')
        near.ip(f'route add {family.spare} via {gateway}')
        probes.lab.far.ip(f'address add {family.spare} dev eth0')
        eventually(lambda: near.reaches(family.spare, seconds=1), True)
        assert mac in near.ip(f'neigh show {gateway}')
        for own in (gateway, family.wan):
            eventually(lambda: probes.places(udp(own), mac=mac), ['host'])
    expect(probes, {FIRST: TAKEN, SECOND: TAKEN, probes.macs['lan']: TAKEN, OLD: IGNORED})


def test_a_macvlan_says_that_it_is_a_router(probes):
    """Hosts drop a default router whose neighbour advertisements lack the flag, a virtual one too."""
    probes.change(macvlan('virtual', SECOND), 'address add fe80::fe/64 dev virtual')

    def is_router():
        probes.lab.near.ip('neigh flush to fe80::fe')
        return probes.lab.near.reaches('fe80::fe%eth0', seconds=1) and ' router ' in probes.lab.near.ip(
            'neigh show fe80::fe')

    eventually(is_router, True)
    probes.lab.router.sysctl('ipv6/conf/virtual/forwarding', 0)
    eventually(is_router, True)


def test_a_directed_broadcast_reaches_the_host_once_whatever_macvlans_there_are(probes):
    probes.change(macvlan('virtual', FIRST), 'address add 192.0.2.254/24 dev virtual')
    probes.expect({'192.0.2.255': ['host'], '198.51.100.255': ['host']})


def test_a_mac_is_taken_only_while_its_macvlan_is_up_and_has_it(probes):
    for change, first, second in [(macvlan('virtual', FIRST), TAKEN, IGNORED),
                                  ('link set virtual down', IGNORED, IGNORED),
                                  ('link set virtual up', TAKEN, IGNORED),
                                  (f'link set virtual address {SECOND}', IGNORED, TAKEN),
                                  ('link del virtual', IGNORED, IGNORED)]:
        probes.change(change)
        expect(probes, {FIRST: first, SECOND: second})


def test_the_mac_of_a_macvlan_on_another_port_is_not_taken(probes):
    probes.change(macvlan('here', FIRST), macvlan('there', SECOND, 'wan'))
    expect(probes, {FIRST: TAKEN, SECOND: IGNORED})


def test_many_macvlans_are_taken(probes):
    macs = [f'00:00:5e:00:01:{number:02x}' for number in range(16, 48)]
    probes.change(*(macvlan(f'virtual{number}', mac) for number, mac in enumerate(macs)))
    frames = [probes.frame(udp(IPV6.far) / b'virtual', mac=mac) for mac in macs]
    eventually(lambda: sum(frame.endswith(b'virtual') for frame in probes.exchange(frames)['far']), len(macs))


def test_a_macvlan_from_before_the_start_is_taken(network):
    lab = Lab(network)
    lab.router.ip(macvlan('virtual', OLD))
    expect(Probes(lab.start()), {OLD: TAKEN, FIRST: IGNORED})


def test_a_macvlan_in_another_namespace_gets_its_frames(probes):
    guest = probes.lab.network.namespace()
    probes.change(macvlan('guest', FIRST))
    expect(probes, {FIRST: TAKEN})
    probes.change(f'link set guest netns /proc/{os.getpid()}/fd/{guest.file.fileno()}')
    try:
        guest.ip('link set guest up', 'address add 192.0.2.9/24 dev guest',
                 'address add 2001:db8:1::9/64 dev guest')
        listener = guest.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        listener.bind(('::', PORT))
        for address in ('192.0.2.9', '2001:db8:1::9'):
            eventually(lambda: probes.lab.near.reaches(address, seconds=1), True)
            eventually(lambda: (probes.places(udp(address), mac=FIRST), len(waiting_in(listener))), ([], 1))
        # The guest is no router, and bobsled does not route in its place.
        expect(probes, {FIRST: IGNORED})
        assert 'neither route nor filter' not in probes.lab.bobsled.log()
        probes.change(macvlan('shim', SECOND))
        eventually(lambda: 'the macvlan shim shares its port' in probes.lab.bobsled.log(), True)
    finally:
        guest.ip('link del guest')


def test_a_route_through_a_macvlan_leaves_by_its_port(probes):
    subnets = {'198.18.3.{}': 24, '2001:db8:30::{}': 64}
    probes.change(macvlan('virtual', FIRST, 'wan'))
    for family, (host, length) in zip(FAMILIES, subnets.items()):
        probes.lab.far.ip(f'address add {host.format(2)}/{length} dev eth0')
        probes.change(f'address add {host.format(1)}/{length} dev virtual',
                      f'route add {family.network} via {host.format(2)} dev virtual')
        for destination in (host.format(2), family.remote):
            eventually(lambda: probes.gateways(udp(destination)), [probes.macs['far']])
    probes.change('link del virtual')
    probes.expect({family.remote: [] for family in FAMILIES})
