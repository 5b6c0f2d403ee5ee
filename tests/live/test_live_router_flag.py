"""The router flag of neighbour advertisements, and the routes that setting it must not cost."""
from scapy.layers.inet6 import ICMPv6ND_RA, IPv6
from scapy.layers.l2 import Ether

from harness import wait_until
from topology import IPV6, Lab, each_kind


@each_kind
def test_neighbour_advertisements_say_that_it_is_a_router(network, kind):
    lab = Lab(network, kind).start()
    assert lab.near.reaches(IPV6.lan)
    assert ' router ' in lab.near.ip(f'neigh show {IPV6.lan}')

    def is_a_router():
        lab.near.ip('neigh flush dev eth0')
        return lab.near.reaches(IPV6.lan) and ' router ' in lab.near.ip(f'neigh show {IPV6.lan}')

    # A reload of the system's settings does this, and it overwrites each interface's own.
    lab.router.sysctl('ipv6/conf/all/forwarding', 0)
    wait_until(is_a_router, 'the flag')


def test_a_flag_that_cannot_be_set_is_reported(network):
    read_only = ['unshare', '--mount', 'sh', '-c', 'mount --bind -o ro /proc/sys /proc/sys && exec "$@"', '-']
    assert 'net.ipv6.conf.wan.forwarding' in Lab(network).start(read_only).bobsled.log()


def test_linux_keeps_and_takes_advertised_routes(network):
    lab = Lab(network)
    office = network.namespace()
    lab.router.connect('mgmt', office, 'eth0')

    def is_learnt(host, interface):
        host.wire('eth0').send(bytes(Ether(src=host.mac('eth0'), dst='33:33:00:00:00:01')
                                     / IPv6(src='fe80::9', dst='ff02::1') / ICMPv6ND_RA()))
        return f'dev {interface}' in lab.router.run('ip', '-6', 'route', 'show', 'default').stdout

    wait_until(lambda: is_learnt(office, 'mgmt'), 'the route')
    lab.start()
    assert 'dev mgmt' in lab.router.run('ip', '-6', 'route', 'show', 'default').stdout
    assert lab.router.run('cat', '/proc/sys/net/ipv6/conf/mgmt/accept_ra').stdout == '1\n'
    wait_until(lambda: is_learnt(lab.far, 'wan'), 'the route')
