"""BIRD and FRR on the router, with BGP to a neighbour."""
import itertools
import os
import shutil
import signal
import socket

import pytest

from daemons import FRR, Bird, start_frr_daemon
from harness import wait_until
from route_tables import assert_mirrored
from topology import FAMILIES, IPV4, IPV6, Lab, device_under, each_kind, port

pytestmark = pytest.mark.skipif(not shutil.which('bird'), reason='BIRD is not installed')

TO_KERNEL = ''.join(f'protocol kernel {{ ipv{version} {{ export all; }}; merge paths on; }}\n'
                    for version in (4, 6))


def session(family, own_as, peer, peer_as, options=''):
    return f"""protocol bgp {{
        local as {own_as}; neighbor {peer} as {peer_as}; connect delay time 1; connect retry time 1;
        error wait time 1, 1; {options} ipv{family.version} {{ import all; export all; }};
    }}\n"""


def announcing_neighbour(lab):
    return Bird(lab.network, lab.far, ''.join(
        f'protocol static own{family.version} {{ ipv{family.version}; route {family.network} blackhole; }}\n'
        + session(family, 64501, family.wan, 64500) for family in FAMILIES))


def check_announcement_and_withdrawal(lab, neighbour):
    for family in FAMILIES:
        wait_until(lambda: lab.near.reaches(family.remote, seconds=0.2), 'announced route')
    assert len(assert_mirrored(lab)) == 2
    neighbour.tell('disable "own*"')
    for family in FAMILIES:
        wait_until(lambda: 'nreachable' in lab.near.ping(family.remote, seconds=0.2).stdout, 'withdrawal')
    assert neighbour.tell('show protocols').count('Established') == 2


@each_kind
def test_bird(network, kind):
    lab = Lab(network, kind).start(kernel_routes=True)
    Bird(network, lab.router,
         TO_KERNEL + ''.join(session(family, 64500, family.far, 64501) for family in FAMILIES))
    check_announcement_and_withdrawal(lab, announcing_neighbour(lab))


@pytest.mark.skipif(not os.path.exists(f'{FRR}/bgpd'), reason='FRR is not installed')
def test_frr(lab):
    folder = lab.network.folder
    configs = {'zebra': '', 'bgpd': f"""
        router bgp 64500
         bgp router-id {IPV4.wan}
         no bgp ebgp-requires-policy
         no bgp default ipv4-unicast
        """ + ''.join(f"""
         neighbor {family.far} remote-as 64501
         neighbor {family.far} timers connect 1
         address-family ipv{family.version} unicast
          neighbor {family.far} activate
         exit-address-family
        """ for family in FAMILIES)}
    for daemon, config in configs.items():
        start_frr_daemon(lab.router, folder, daemon, config)
    neighbour = announcing_neighbour(lab)
    wait_until(lambda: 'nhid' in lab.router.ip(f'route show {IPV4.network}'), 'a nexthop object')
    check_announcement_and_withdrawal(lab, neighbour)


def test_the_table_equals_the_kernels_after_200000_routes_and_an_overflow(lab):
    def block(name, number, count, more=''):
        routes = ''.join(f'route 2001:db8:{number + (each >> 16):x}:{each & 0xffff:x}::/64 via {IPV6.far};\n'
                         for each in range(count))
        return f'protocol static {name} {{ ipv6; {more}\n{routes} }}\n'

    def count():
        return sum(lab.bobsled.stats()['routes'].values())

    def kernel_count():
        with lab.router.entered(), open('/proc/thread-self/net/rt6_stats') as stats:
            return int(stats.read().split()[3], 16)

    own = kernel_count()
    hosts = ''.join(f'route 203.0.113.{host}/32 via {IPV4.far};\n' for host in range(256))
    bird = Bird(lab.network, lab.router, TO_KERNEL + f'protocol static {{ ipv4; {hosts} }}\n'
                + block('stays', 0x100, 100000) + block('goes', 0x200, 100000)
                + block('comes', 0x300, 20000, 'disabled;'))
    wait_until(lambda: count() == 200256, 'first table')

    before = lab.bobsled.stats()
    lab.bobsled.process.send_signal(signal.SIGSTOP)
    bird.tell('disable goes')
    wait_until(lambda: kernel_count() <= own + 100000, 'withdrawals')
    # The resync runs while BIRD is adding routes.
    bird.tell('enable comes')
    lab.bobsled.process.send_signal(signal.SIGCONT)
    wait_until(lambda: count() == 120256, 'second table')
    assert len(assert_mirrored(lab)) == 120256
    after = lab.bobsled.stats()
    assert after['kernel']['overflows'] > before['kernel']['overflows']
    assert after['updates']['withdrawn'] - before['updates']['withdrawn'] == 100000
    assert lab.near.reaches(IPV4.remote)


def test_traffic_goes_on_when_one_of_two_routers_is_killed(network):
    """near and far each have BGP sessions with both routers, and spread flows over them."""
    near, far = network.namespace(), network.namespace()
    hosts = {'lan': (near, '192.0.2', '203.0.113.1', 64501), 'wan': (far, '198.51.100', '203.0.113.2', 64502)}
    quick = 'hold time 3; keepalive time 1;'
    for number in range(2):
        namespace = network.namespace()
        own, peer = f'{4 * number + 1}', f'{4 * number + 2}'
        for name, (host, subnet, _, _) in hosts.items():
            namespace.connect(device_under('tap', name), host, f'eth{number}')
            host.ip(f'address add {subnet}.{peer}/30 dev eth{number}')
        ports = [port('tap', name, [f'{subnet}.{own}/30']) for name, (_, subnet, _, _) in hosts.items()]
        network.bobsled(namespace, {'ports': ports, 'kernel_routes': True}).start()
        Bird(network, namespace, TO_KERNEL + ''.join(
            session(IPV4, 64500, f'{subnet}.{peer}', peer_as, quick)
            for _, subnet, _, peer_as in hosts.values()))
    for host, subnet, address, own_as in hosts.values():
        host.ip(f'address add {address} dev lo')
        host.sysctl('ipv4/fib_multipath_hash_policy', 1)
        Bird(network, host, TO_KERNEL + f'protocol static {{ ipv4; route {address}/32 blackhole; }}\n'
             + ''.join(session(IPV4, own_as, f'{subnet}.{end}', 64500, quick) for end in (1, 5)))

    receiver = far.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.bind(('203.0.113.2', 9000))
    receiver.settimeout(1)
    rounds = itertools.count()

    def every_flow_arrives():
        mark = str(next(rounds)).encode()
        for _ in range(32):
            with near.socket(socket.AF_INET, socket.SOCK_DGRAM) as flow:
                flow.bind(('203.0.113.1', 0))
                flow.sendto(mark, receiver.getsockname())
        try:
            return all(mark in iter(lambda: receiver.recv(16), None) for _ in range(32))
        except TimeoutError:
            return False

    def paths():
        return near.ip('route show 203.0.113.2').count('via')

    wait_until(lambda: paths() == 2, 'two paths')
    wait_until(lambda: all(router.stats()['routes']['ipv4'] == 2 for router in network.routers), 'routes')
    wait_until(every_flow_arrives, 'delivery')
    assert all(router.stats()['tx'] > 0 for router in network.routers)
    network.routers[0].kill()
    wait_until(lambda: paths() == 1, 'failover')
    wait_until(every_flow_arrives, 'delivery through the other router')
    wait_until(lambda: near.reaches('203.0.113.2', '-I', '203.0.113.1', seconds=0.2), 'path back')
