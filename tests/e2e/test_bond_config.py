"""What the configuration of a bond may say, and bonds of memory ports."""
import pytest

from harness import BOBSLED, run, wait_until

A, B = '{name: a, vdev: net_ring0}', '{name: b, vdev: net_ring1}'
BOND = '{name: up, bond: [a, b], mode: lacp}'


def member(settings):
    return [f'{{name: a, {settings}}}', B, BOND]


@pytest.mark.parametrize('ports, cause', [
    ([A, BOND], "no port before this one is named 'b'"),
    ([A, B, '{name: up, bond: [a, b]}'], "'bond' and 'mode' go together"),
    (['{name: a, vdev: net_ring0, mode: lacp}'], "'bond' and 'mode' go together"),
    ([A, '{name: up, bond: [a], mode: balance-rr}'], "'mode' is lacp or active-backup"),
    (['{name: up, bond: [], mode: lacp}'], 'from 1 to 8 members'),
    ([A, '{name: up, bond: [a, a], mode: lacp}'], "'a' is named twice"),
    ([A, B, BOND, '{name: other, bond: [b], mode: lacp}'], "'b' belongs to the bond 'up' already"),
    ([A, B, BOND, '{name: other, bond: [up], mode: lacp}'], "'up' is a bond itself"),
    ([A, B, BOND, '{name: a.5, parent: a, vlan: 5}'], "'a' is a member of the bond 'up'"),
    ([A, B, '{name: a.5, parent: a, vlan: 5}', BOND], "has the sub-interface 'a.5'"),
    ([A, '{name: b, parent: a, vlan: 5}', '{name: up, bond: [b], mode: lacp}'], "'b' is a sub-interface"),
    (member('xdp: eth0'), "'a' is an xdp port"),
    (member('pcap: {}'), "'a' is a pcap port"),
    (member('vdev: net_ring0, addresses: [192.0.2.1/24]'), "'a' has 'addresses'"),
    (member('vdev: net_ring0, tap: tap0'), "'a' has a 'tap'"),
    (member('vdev: net_ring0, mtu: 9000'), "'a' has an 'mtu' of its own"),
    (member('vdev: net_ring0, reverse_path: strict'), "'a' has a 'reverse_path'"),
])
def test_a_misuse_is_refused_with_its_line(tmp_path, ports, cause):
    path = tmp_path / 'bobsled.yaml'
    path.write_text('ports:\n' + ''.join(f'  - {port}\n' for port in ports))
    message = run(BOBSLED, 'check', '-c', path, status=2).stderr
    assert f'bobsled.yaml:{len(ports) + 1}: ' in message and cause in message


def links(router):
    return {port['name']: port['up'] for port in router.stats()['ports']}


def test_reloads_make_change_and_remove_a_bond_of_memory_ports(make_router):
    plain = [{'name': 'a', 'vdev': 'net_ring0'}, {'name': 'b', 'vdev': 'net_null0,no-rx=1'}]
    router = make_router(plain, neighbours=False).start()

    def reload(*ports, status=0):
        router.config['ports'] = [*plain, *ports]
        router.command()
        router.ctl('reload', status=status)

    # DPDK has room for 32 devices, so this many rounds would run out if any were left behind.
    for _ in range(6):
        reload({'name': 'up', 'bond': ['a', 'b'], 'mode': 'active-backup'})
        wait_until(lambda: links(router) == {'a': 1, 'b': 1, 'up': 1}, 'the bond')
        # Nothing answers LACP on net_null.
        reload({'name': 'up', 'bond': ['b'], 'mode': 'lacp'})
        wait_until(lambda: links(router) == {'a': 1, 'b': 1, 'up': 0}, 'a bond without a partner')
        reload()
    reload({'name': 'up', 'bond': ['a'], 'mode': 'active-backup'})
    reload({'name': 'c', 'vdev': 'net_nothing0'}, {'name': 'up', 'bond': ['b', 'c'], 'mode': 'lacp'},
           status=1)
    wait_until(lambda: links(router) == {'a': 1, 'b': 1, 'up': 1}, 'the bond as it was')
    router.stop()
