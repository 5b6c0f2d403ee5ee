"""Resolution, refresh and loss of neighbours."""
import itertools
import socket

import pytest

from harness import wait_until
from topology import FAMILIES, IPV4, IPV6, Lab, address_family, each_family


def hurry(lab):
    """Makes the router's kernel probe its neighbours, and give up on them, in well under a second."""
    for version in (4, 6):
        for name, value in (('base_reachable_time_ms', 300), ('delay_first_probe_time', 0),
                            ('retrans_time_ms', 100)):
            lab.router.sysctl(f'ipv{version}/neigh/wan/{name}', value)


def knows(lab, address):
    return any(address in line.split() for line in lab.bobsled.ask('neigh show'))


def test_address_route_and_neighbour_in_every_order(network):
    lab = Lab(network).start()
    lab.far.ip('address add 203.0.113.130/25 dev eth0')
    mac = lab.far.mac('eth0')
    steps = [(lab.router.ip, 'address {} 203.0.113.129/25 dev wan'),
             (lab.bobsled.ask, 'route {} 203.0.113.0/25 via 203.0.113.131'),
             (lab.router.ip, f'neigh {{}} 203.0.113.131 lladdr {mac} dev wan')]
    for order in itertools.permutations(steps):
        for do, command in order:
            do(command.format('replace'))
        wait_until(lambda: lab.near.reaches(IPV4.remote, seconds=0.2), 'forwarding')
        for do, command in reversed(steps):
            do(command.format('del'))
        wait_until(lambda: not knows(lab, '203.0.113.131'), 'loss of the neighbour')


def test_a_silent_gateway_keeps_its_routes_and_comes_back(network):
    lab = Lab(network)
    hurry(lab)
    lab.start().route_to_remote()
    routes = lab.bobsled.ask('route show')
    wait_until(lambda: all(knows(lab, family.far) for family in FAMILIES), 'gateways')
    lab.far.ip(*(f'address del {family.far}/{family.length} dev eth0' for family in FAMILIES))
    wait_until(lambda: not any(knows(lab, family.far) for family in FAMILIES), 'expiry')
    assert 'Host Unreachable' in lab.near.ping(IPV4.remote).stdout
    assert lab.bobsled.ask('route show') == routes
    for family in FAMILIES:
        lab.far.ip(f'address add {family.far}/{family.length} dev eth0',
                   f'route replace default via {family.wan}')
        wait_until(lambda: lab.near.reaches(family.remote, seconds=1), 'forwarding')


@each_family
def test_a_host_in_use_that_changes_its_mac_is_found_again(network, family):
    lab = Lab(network)
    hurry(lab)
    lab.start()
    assert lab.near.reaches(family.far)
    # With a permanent entry the host never asks for the router, which would give its new MAC away.
    lab.far.ip('link set eth0 address 02:00:00:00:00:99',
               f"neigh replace {family.wan} lladdr {lab.router.mac('wan')} dev eth0")
    wait_until(lambda: lab.near.reaches(family.far, seconds=0.2), 'answer from the new MAC')


@each_family
def test_a_dead_ecmp_member_is_left_out_until_it_returns(network, family):
    lab = Lab(network)
    hurry(lab)
    second = f'{family.spare}/{family.length} dev second'
    lab.far.sysctl('ipv4/conf/all/arp_ignore', 1)
    lab.far.ip('link add link eth0 name second type macvlan', 'link set second up',
               f'address add {second} noprefixroute')
    lab.start().bobsled.ask(f'route add {family.network} nexthop via {family.far} nexthop via {family.spare}')
    assert lab.near.reaches(family.lan)
    wire = lab.far.wire('eth0')

    def members_used():
        lab.send_flows(family.remote)
        frames = (frame for frame in iter(lambda: wire.recv(2000), None)
                  if frame.endswith(b'flow') and frame[6:12] == router)
        return len({frame[:6] for frame in itertools.islice(frames, 64)})

    router = bytes.fromhex(lab.router.mac('wan').replace(':', ''))
    wait_until(lambda: knows(lab, family.far) and knows(lab, family.spare), 'both members')
    assert members_used() == 2
    lab.far.ip(f'address del {second}')
    wait_until(lambda: not knows(lab, family.spare), 'expiry')
    assert members_used() == 1
    lab.far.ip(f'address add {second} noprefixroute')
    wait_until(lambda: knows(lab, family.spare), 'return')
    assert members_used() == 2


def test_packets_held_when_a_port_goes_down_are_never_sent(network):
    lab = Lab(network, 'tap').start()  # An idle af_packet port keeps no buffers.
    assert lab.near.reaches(IPV4.lan)
    lab.send_flows(IPV4.spare, 8)
    wait_until(lambda: lab.bobsled.stats()['kernel']['packets_held'] == 8, 'held packets')
    lab.router.ip('link set wan down')
    wait_until(lambda: lab.bobsled.stats()['drops'].get('port_down') == 8, 'drops')
    wait_until(lambda: lab.bobsled.stats()['buffers']['in_use'] == 0, 'return of the buffers')

    lab.far.ip(f'address add {IPV4.spare}/24 dev eth0')
    lab.router.ip('link set wan up')
    wire = lab.far.wire('eth0')
    wait_until(lambda: lab.near.reaches(IPV4.spare, '-p', 'aa', seconds=0.2), 'answer')
    for frame in iter(lambda: wire.recv(2000), None):
        assert not frame.endswith(b'flow')
        if frame.endswith(b'\xaa' * 8):
            break


def test_a_scan_of_a_subnet_exhausts_nothing(lab):
    lab.route_to_remote()
    assert lab.near.reaches(IPV6.lan)
    scanner = lab.near.socket(address_family(IPV6.far), socket.SOCK_DGRAM)
    for block in range(1, 41):
        for host in range(250):
            scanner.sendto(b'scan', (f'2001:db8:2::{block:x}:{host:x}', 9))
        assert lab.bobsled.stats()['kernel']['neighbours_sought'] <= 256
    assert lab.bobsled.stats()['drops']['hold_full'] > 0
    assert lab.router.ip('neigh show dev wan').count('2001:db8:2::') <= 260
    wait_until(lambda: lab.near.reaches(IPV6.remote, seconds=1), 'path through a gateway')
    lab.far.ip(f'address add {IPV6.spare}/64 dev eth0')
    wait_until(lambda: lab.near.reaches(IPV6.spare, seconds=1), 'path to a new host')
    wait_until(lambda: lab.bobsled.stats()['kernel']['packets_held'] == 0, 'empty hold queue')
    assert lab.router.ip('neigh show dev wan').count('2001:db8:2::') <= 2


@each_family
@pytest.mark.parametrize('flag', ['managed', 'extern_learn'])
def test_an_entry_that_another_keeps_outlasts_a_failed_search(lab, family, flag):
    lab.router.ip(f'neigh add {family.spare} dev wan nud none {flag}')
    assert 'nreachable' in lab.near.ping(family.spare).stdout
    assert flag in lab.router.ip(f'neigh show {family.spare} nud all')


@each_family
def test_a_permanent_entry_is_left_alone_while_bobsled_has_yet_to_read_it(lab, family):
    """bobsled reads a macvlan's neighbours a moment after the macvlan has got their subnet."""
    subnet = family.network.split('/')[0].removesuffix('0')
    lab.router.ip('link add link wan name second up type macvlan',
                  f'neigh add {family.remote} lladdr 02:00:00:00:00:99 dev second nud permanent')
    assert lab.near.reaches(family.lan)
    lab.router.ip(f'address add {subnet}1/{family.length} dev second')
    wait_until(lambda: lab.send_flows(family.remote, 1) or knows(lab, family.remote), 'neighbour')
    assert 'PERMANENT' in lab.router.ip(f'neigh show {family.remote} dev second')
