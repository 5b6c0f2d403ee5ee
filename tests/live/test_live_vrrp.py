"""Two routers share a gateway address on each side by VRRP, and the master dies under TCP transfers.

    near, a bridge ==== lan [ master ] wan ==== far, a bridge
                   ==== lan [ backup ] wan ====
"""
import contextlib
import os
import random
import shutil
import socket

import pytest

from daemons import FRR, start_frr_daemon, start_keepalived
from harness import wait_until
from topology import FAMILIES, IPV4, IPV6, address_family, device_under, port, with_length

SIDES = {'lan': 'near', 'wan': 'far'}
ROUTER_IDS = {'lan': 1, 'wan': 2}
PRIORITIES = (200, 100)
SHARE = 256 << 10  # Each router must forward this many bytes of each transfer.


def gateway(family, side):
    return getattr(family, side)


def virtual_mac(family, side):
    return f'00:00:5e:00:{1 if family is IPV4 else 2:02x}:{ROUTER_IDS[side]:02x}'


def leave_arp_to_the_macvlans(namespace):
    """Otherwise the port claims the gateway address too, with its own MAC."""
    namespace.sysctl('ipv4/conf/all/arp_ignore', 1)
    namespace.sysctl('ipv4/conf/all/arp_announce', 2)


def keepalived(namespace, folder, priority, use_vmac=True):
    if use_vmac:
        leave_arp_to_the_macvlans(namespace)
    start_keepalived(namespace, folder, 'global_defs {\n vrrp_version 3\n}\n' + ''.join(f"""
        vrrp_instance {side}{family.version} {{
            interface {side}
            virtual_router_id {ROUTER_IDS[side]}
            priority {priority}
            advert_int 0.1
            garp_master_refresh 1
            {f'use_vmac {side}-v{family.version}' if use_vmac else ''}
            virtual_ipaddress {{
                {'fe80::1/64' if family is IPV6 else ''}
                {gateway(family, side)}/{family.length}
            }}
        }}
        """ for side in SIDES for family in FAMILIES))


def keepalived_without_vmac(namespace, folder, priority):
    keepalived(namespace, folder, priority, use_vmac=False)


def vrrpd(namespace, folder, priority):
    leave_arp_to_the_macvlans(namespace)
    for side in SIDES:
        for family in FAMILIES:
            name = f'{side}-v{family.version}'
            namespace.ip(f'link add {name} link {side} type macvlan mode bridge',
                         f'link set {name} address {virtual_mac(family, side)} addrgenmode random',
                         f'address add {gateway(family, side)}/{family.length} dev {name}',
                         f'link set {name} up')
    start_frr_daemon(namespace, folder, 'zebra', '')
    start_frr_daemon(namespace, folder, 'vrrpd', ''.join(f"""
        interface {side}
         vrrp {number} version 3
         vrrp {number} priority {priority}
         vrrp {number} advertisement-interval 100
         vrrp {number} ip {gateway(IPV4, side)}
         vrrp {number} ipv6 {gateway(IPV6, side)}
        exit
        """ for side, number in ROUTER_IDS.items()))


class Transfer:
    """A TCP connection from near to far that carries random bytes, a step at a time."""

    def __init__(self, near, far, family):
        self.dice, self.sent, self.received = random.Random(family.version), bytearray(), bytearray()
        listener, self.sender = (host.socket(address_family(family.far), socket.SOCK_STREAM)
                                 for host in (far, near))
        listener.bind((family.far, 0))
        listener.listen()
        self.sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SHARE // 4)
        for each in (listener, self.sender):
            each.settimeout(60)
        self.sender.connect(listener.getsockname())
        self.receiver = far.resources.enter_context(listener.accept()[0])
        for each in (self.sender, self.receiver):
            each.setblocking(False)

    def send(self):
        data = self.dice.randbytes(SHARE // 4)
        with contextlib.suppress(BlockingIOError):
            self.sent += data[:self.sender.send(data)]

    def receive(self):
        with contextlib.suppress(BlockingIOError):
            self.received += self.receiver.recv(1 << 20)

    def finish(self):
        self.sender.shutdown(socket.SHUT_WR)
        self.receiver.settimeout(60)
        self.received += b''.join(iter(lambda: self.receiver.recv(1 << 20), b''))


def make_host(network, side):
    host = network.namespace()
    host.ip(f'link add eth0 address 02:00:00:00:00:0{ROUTER_IDS[side]} up type bridge mcast_snooping 0',
            *(f'address add {address} dev eth0' for address in with_length(SIDES[side])),
            *(f'route add default via {gateway(family, side)}' for family in FAMILIES))
    return host


def make_router(network, hosts, number, kind):
    namespace, ports = network.namespace(), []
    for side, host in hosts.items():
        namespace.connect(device_under(kind, side), host, f'router{number}')
        host.ip(f'link set router{number} master eth0')
        # Beside the gateway address 192.0.2.1, the routers have 192.0.2.10 and 192.0.2.11.
        ports.append(port(kind, side, [f'{gateway(each, side)}{number}/{each.length}' for each in FAMILIES]))
    router = network.bobsled(namespace, {'ports': ports, 'kernel_routes': True}).start()
    for side in SIDES:
        wait_until(lambda: 'fe80::' in namespace.ip(f'address show dev {side} -tentative'), 'an address')
        for family in FAMILIES:  # These rules only count.
            router.ask(f'rule add {rule(family, side)} iif {side} ipv{family.version} proto tcp permit')
    return router


def rule(family, side):
    return 10 * ROUTER_IDS[side] + family.version


def tcp_bytes(router, family, side):
    return int(router.ask(f'rule show {rule(family, side)}')[0].split(' bytes ')[1].split()[0])


def forwarded_by_linux(namespace):
    lines = namespace.run('nstat', '-asz', 'IpForwDatagrams', 'Ip6OutForwDatagrams').stdout.splitlines()
    return [int(line.split()[1]) for line in lines[1:]]


def carry_through(router, transfers):
    """Goes on until the router has forwarded its share of each transfer, and acknowledgements too."""
    before = {(family, side): tcp_bytes(router, family, side) for family in FAMILIES for side in SIDES}
    goals = [len(transfer.sent) + SHARE for transfer in transfers]

    def has_done_its_share():
        for transfer in transfers:
            transfer.send()
            transfer.receive()
        return (all(len(transfer.received) >= goal for transfer, goal in zip(transfers, goals))
                and all(tcp_bytes(router, family, side) - count > (SHARE if side == 'lan' else 0)
                        for (family, side), count in before.items()))

    wait_until(has_done_its_share, 'the transfers', 60)
    assert router.stats()['tx'] > len(transfers) * SHARE // 1500
    assert forwarded_by_linux(router.namespace) == [0, 0]


needs_keepalived = pytest.mark.skipif(not shutil.which('keepalived'), reason='keepalived is not installed')
needs_frr = pytest.mark.skipif(not os.path.exists(f'{FRR}/vrrpd'), reason='FRR is not installed')


@pytest.mark.parametrize('start_daemon, kinds', [
    pytest.param(keepalived, 'xdp-tap', marks=needs_keepalived),
    pytest.param(keepalived, 'tap-xdp', marks=needs_keepalived),
    pytest.param(keepalived_without_vmac, 'xdp-tap', marks=needs_keepalived),
    pytest.param(vrrpd, 'xdp-tap', marks=needs_frr),
    pytest.param(vrrpd, 'tap-xdp', marks=needs_frr)])
def test_tcp_outlives_the_master(network, start_daemon, kinds):
    hosts = {side: make_host(network, side) for side in SIDES}
    master, backup = routers = [make_router(network, hosts, *each) for each in enumerate(kinds.split('-'))]
    for router, priority in zip(routers, PRIORITIES):
        start_daemon(router.namespace, router.folder, priority)

    def hosts_use(router):
        for side, host in hosts.items():
            for family in FAMILIES:
                mac = (router.namespace.mac(side) if start_daemon is keepalived_without_vmac
                       else virtual_mac(family, side))
                wait_until(lambda: host.reaches(gateway(family, side), seconds=0.1)
                           and mac in host.ip(f'neigh show {gateway(family, side)}'), "the gateway's MAC", 60)

    for side, host in hosts.items():  # A host asks again soon if no router is the master yet.
        for version in (4, 6):
            host.sysctl(f'ipv{version}/neigh/eth0/retrans_time_ms', 100)
    hosts_use(master)
    transfers = [Transfer(*hosts.values(), family) for family in FAMILIES]
    carry_through(master, transfers)

    # The master is cut off without a word, and the data that is sent next is lost.
    for host in hosts.values():
        host.ip('link set router0 nomaster')
    carry_through(backup, transfers)
    hosts_use(backup)
    for transfer in transfers:
        transfer.finish()
        assert len(transfer.received) == len(transfer.sent)
        assert transfer.received == transfer.sent
