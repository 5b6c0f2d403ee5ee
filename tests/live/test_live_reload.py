"""Reloads of ports that have a kernel interface."""
import json
import select
import socket
import threading
from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import ARP, Dot1Q, Ether

from harness import wait_until
from reloading import reload
from topology import FAMILIES, IPV4, IPV6, Lab, device_under, each_kind, port


class Stream:
    """Sends datagrams from near to far, each once the one before has come. None may be lost."""

    def __init__(self, lab):
        self.receiver = lab.far.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.receiver.bind((IPV4.far, 9000))
        self.receiver.settimeout(10)
        self.sender = lab.near.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.count, self.failure, self.done = 0, None, threading.Event()
        self.thread = threading.Thread(target=self.run)
        assert lab.near.reaches(IPV4.far)

    def run(self):
        try:
            while not self.done.wait(0.001):
                self.sender.sendto(b'%d' % self.count, (IPV4.far, 9000))
                assert self.receiver.recv(100) == b'%d' % self.count
                self.count += 1
        except (OSError, AssertionError) as error:
            self.failure = error

    def __enter__(self):
        self.thread.start()

    def __exit__(self, *_):
        self.done.set()
        self.thread.join()
        assert self.failure is None and self.count > 0


def addresses_of(namespace, name):
    links = json.loads(namespace.run('ip', '-json', 'address', 'show', name, 'scope', 'global').stdout)
    return {f'{each["local"]}/{each["prefixlen"]}' for link in links for each in link['addr_info'] if each}


def kernel_state(namespace):
    """What a refused reload must leave as it was in Linux."""
    links = json.loads(namespace.run('ip', '-json', '-details', 'link', 'show').stdout)
    settings = 'cd /proc/sys/net; cat ipv4/conf/$0/rp_filter ipv6/conf/$0/[df]*; ethtool -k $0'
    return {link['ifname']: (link['ifindex'], link['mtu'], link['address'], 'UP' in link['flags'],
                             link['promiscuity'], 'xdp' in link, addresses_of(namespace, link['ifname']),
                             namespace.run('sh', '-ec', settings, link['ifname']).stdout) for link in links}


def add_third_host(lab, kind):
    host = lab.network.namespace()
    lab.router.connect(device_under(kind, 'dmz'), host, 'eth0')
    host.ip('address add 203.0.113.130/25 dev eth0', 'route add default via 203.0.113.129')
    return host, port(kind, 'dmz', ['203.0.113.129/25'])


@each_kind
def test_a_port_comes_goes_and_returns_while_the_others_forward(network, kind):
    lab = Lab(network, kind).start()
    host, dmz = add_third_host(lab, kind)
    host.ip('address add 203.0.113.9/32 dev lo')
    before = kernel_state(lab.router)
    with Stream(lab):
        for turn in range(2):
            lab.ports.append(dmz)
            reload(lab.bobsled)
            assert lab.bobsled.ask('route get 203.0.113.129')[0].startswith('local')
            if turn == 0:
                lab.bobsled.ask('route add 203.0.113.9/32 via 203.0.113.130 dev dmz')
            assert lab.near.reaches('203.0.113.9') and host.reaches('203.0.113.129')
            lab.ports.remove(dmz)
            reload(lab.bobsled)
            assert kernel_state(lab.router) == before
            assert 'dmz' not in ''.join(lab.bobsled.ask('neigh show'))
            assert lab.bobsled.ask('route get 203.0.113.130') == ['203.0.113.130 none']


@each_kind
def test_a_vlan_comes_and_goes_on_a_port_that_forwards(network, kind):
    """The host's kernel may have no VLAN devices, so the test tags its frames itself."""
    lab = Lab(network, kind).start()
    wire = lab.far.wire('eth0')
    tagged = Ether(src='02:00:00:00:07:02', dst=lab.router.mac('wan')) / Dot1Q(vlan=7)
    with Stream(lab):
        lab.ports.append({'name': 'wan.7', 'parent': 'wan', 'vlan': 7, 'addresses': ['203.0.113.129/25']})
        reload(lab.bobsled)
        wire.send(bytes(tagged / IP(src='203.0.113.130', dst=IPV4.near) / ICMP()))
        # The reply of near makes the router ask for the sender on the VLAN.
        wait_until(lambda: ARP in (frame := Ether(wire.recv(9999))) and frame[ARP].pdst == '203.0.113.130')
        assert lab.bobsled.stats()['ports'][2]['rx'] == 1
        del lab.ports[2]
        reload(lab.bobsled)
        assert 'wan.7' not in lab.router.ip('link show')


@each_kind
def test_addresses_and_the_mtu_change_and_the_operators_own_stay(network, kind):
    lab = Lab(network, kind)
    wan = lab.ports[1]
    wan['addresses'].insert(0, '198.51.100.9/24')
    lab.start(kernel_routes=True)
    lab.router.ip('address add 198.51.100.10/24 dev wan', f'route add {IPV4.network} via {IPV4.far}')
    with Stream(lab):
        # The primary address goes, and an IPv6 address gets another length.
        wan.update(mtu=1400, addresses=['198.51.100.1/24', '2001:db8:2::1/112'])
        assert 'opened again' not in reload(lab.bobsled).stdout
        assert addresses_of(lab.router, 'wan') == {*wan['addresses'], '198.51.100.10/24'}
        assert lab.near.reaches(IPV4.remote) and lab.near.reaches(IPV6.far)
        assert 'mtu = 1400' in lab.near.ping(IPV4.far, '-M', 'do', '-s', 1450).stdout


@each_kind
def test_a_larger_mtu_opens_the_device_again_and_keeps_the_kernels_interface(network, kind):
    lab = Lab(network, kind).start(kernel_routes=True)
    lab.router.ip(f'route add {IPV4.network} via {IPV4.far}')
    for entry, host in zip(lab.ports, (lab.near, lab.far)):
        entry['mtu'] = 3000
        host.ip('link set eth0 mtu 3000')
    assert reload(lab.bobsled).stdout.count('opened again') == 2
    wait_until(lambda: lab.near.reaches(IPV4.remote, '-M', 'do', '-s', 2900, seconds=1))


@pytest.mark.parametrize('kind, other', [('xdp', 'tap'), ('tap', 'xdp'), ('xdp', 'xdp'), ('tap', 'tap')])
def test_an_interface_passes_to_a_port_of_another_name_or_kind(network, kind, other):
    lab = Lab(network, kind).start()
    wire = device_under(kind, 'wan')
    device = {'xdp': wire} if other == 'xdp' else {'vdev': f'net_af_packet9,iface={wire}', 'tap': 'uplink'}
    if kind == other == 'tap':
        device['tap'] = 'wan'
    lab.ports[1] = {'name': 'uplink' if kind == other else 'wan', **device,
                    'addresses': lab.ports[1]['addresses']}
    assert 'cannot' not in reload(lab.bobsled).stderr
    for family in FAMILIES:
        wait_until(lambda: lab.near.reaches(family.far, seconds=1) and lab.far.reaches(family.wan, seconds=1))
    assert 'cannot' not in lab.bobsled.log()


@each_kind
def test_a_failure_in_linux_changes_nothing(network, kind):
    lab = Lab(network, kind).start()
    _, dmz = add_third_host(lab, kind)
    if kind == 'xdp':
        lab.router.ip('link set dmz down')
    before, old = kernel_state(lab.router), list(lab.ports)
    wan = {**old[1], 'addresses': [*old[1]['addresses'][1:], '203.0.113.1/28']}
    vlan = {'name': 'wan.7', 'parent': 'wan', 'vlan': 7}
    with Stream(lab):
        for bad, cause in [
            ({'xdp': 'nothing'}, 'No such device'),
            ({'vdev': 'net_af_packet9,iface=nothing'}, 'No such device'),
            ({'parent': 'wan', 'vlan': 8, 'tap': 'lo'}, 'cannot create the TAP'),
            ({'parent': 'wan', 'vlan': 8, 'mtu': 1000, 'addresses': ['2001:db8:8::1/64']}, 'cannot add 2001'),
        ]:
            lab.ports[:] = [old[0], wan, {**dmz, 'mtu': 1600}, vlan, {'name': 'bad', **bad}]
            assert cause in reload(lab.bobsled, status=1).stderr
            assert kernel_state(lab.router) == before, cause
            assert lab.bobsled.ask('route get 203.0.113.1') == ['203.0.113.1 none']


def test_a_port_loses_and_gains_its_tap(network):
    lab = Lab(network, 'tap').start()
    lab.far.ip(f'neigh replace {IPV4.wan} lladdr {lab.router.mac("wan")} dev eth0')
    lab.bobsled.ask(f'neigh add {IPV4.far} lladdr {lab.far.mac("eth0")} dev wan')
    lab.ports[1]['tap'] = False
    reload(lab.bobsled)
    assert 'wan:' not in lab.router.ip('link show')
    assert lab.near.reaches(IPV4.far) and not lab.far.reaches(IPV4.wan, seconds=0.2)
    lab.ports[1]['tap'] = 'uplink'
    reload(lab.bobsled)
    assert addresses_of(lab.router, 'uplink') == set(lab.ports[1]['addresses'])
    assert lab.near.reaches(IPV4.far) and lab.far.reaches(IPV4.wan) and lab.near.reaches(IPV6.far)


def test_the_first_live_ports_and_kernel_routes_come_with_a_reload(network):
    lab = Lab(network)
    router = lab.configure(ports=[{'name': 'idle', 'pcap': {}}]).start()
    router.config['ports'] = lab.ports
    reload(router)
    assert lab.near.reaches(IPV4.far) and lab.near.reaches(IPV6.far)
    lab.router.ip(f'route add {IPV4.network} via {IPV4.far}')
    for follows in True, False:
        router.config['kernel_routes'] = follows
        reload(router)
        wait_until(lambda: router.stats()['routes']['ipv4'] == follows, seconds=20)
        assert lab.near.reaches(IPV4.remote) == follows


@each_kind
def test_an_mtu_that_linux_would_refuse_is_found_by_a_dry_run(network, kind):
    lab = Lab(network, kind).start()
    before = kernel_state(lab.router)
    causes = {1200: 'no IPv6 address at an MTU below 1280'}
    if kind == 'xdp':
        causes[9000] = 'does not fit'
    for mtu, cause in causes.items():
        lab.ports[1]['mtu'] = mtu
        for words in (['--dry-run'], []):
            assert cause in reload(lab.bobsled, *words, status=1).stderr
    assert kernel_state(lab.router) == before


def test_many_taps_end_together_and_no_other_interface_does(network):
    lab = Lab(network, 'tap').start()
    before = kernel_state(lab.router)
    with Stream(lab):
        lab.ports += [{'name': f'wan.{vlan}', 'parent': 'wan', 'vlan': vlan} for vlan in range(1, 71)]
        reload(lab.bobsled)
        assert 'wan.70' in lab.router.ip('link show')
        del lab.ports[2:]
        reload(lab.bobsled)
    assert kernel_state(lab.router) == before


def test_two_ports_on_one_interface_are_warned_of(network):
    lab = Lab(network, 'tap').start()
    lab.ports.append({'name': 'twin', 'vdev': 'net_af_packet_twin,iface=' + device_under('tap', 'wan')})
    assert 'ports wan and twin are both on' in reload(lab.bobsled, '--dry-run').stderr


def test_a_new_bond_over_a_port_that_gets_another_device(network):
    lab = Lab(network, 'tap').start()
    _, dmz = add_third_host(lab, 'tap')
    lab.ports[1] = {'name': 'wan', 'vdev': dmz['vdev']}
    lab.ports.append({'name': 'uplink', 'bond': ['wan'], 'mode': 'active-backup',
                      'addresses': dmz['addresses']})
    reload(lab.bobsled)
    wait_until(lambda: lab.near.reaches('203.0.113.130', seconds=1), 'the bond to come up')


def test_a_member_that_leaves_its_bond_meets_its_own_rules_from_the_first_frame(network):
    lab = Lab(network, 'tap')
    lan = lab.ports[0]
    mac = lab.router.mac(device_under('tap', 'lan'))
    bond = {'name': 'inside', 'bond': ['lan'], 'mode': 'active-backup',
            'addresses': lan.pop('addresses')}
    lab.ports.append(bond)
    lab.bobsled = lab.configure().start()
    wait_until(lambda: lab.near.reaches(IPV4.far, seconds=1), 'the bond to come up')
    routes = lab.bobsled.folder / 'routes.txt'
    routes.write_text('rule add 10 iif inside deny\n')
    lab.bobsled.config['load'] = ['routes.txt']
    reload(lab.bobsled)
    receiver = lab.far.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.bind((IPV4.far, 9000))
    wire = lab.near.wire('eth0')
    frame = bytes(Ether(src='02:00:00:00:00:02', dst=mac) / IP(src=IPV4.near, dst=IPV4.far) / UDP(dport=9000))
    # The routes keep the reload between its ports and its rules for a while.
    routes.write_text('rule add 10 iif lan deny\n'
                      + ''.join(f'blackhole 10.0.{n >> 8}.{n & 255}/32\n' for n in range(50000)))
    lab.ports.remove(bond)
    lan['addresses'] = bond['addresses']
    with ThreadPoolExecutor() as pool:
        reloading = pool.submit(reload, lab.bobsled)
        while not wait([reloading], 0.0005).done:
            wire.send(frame)
        reloading.result()
    wire.send(frame)
    wait_until(lambda: lab.bobsled.stats()['drops']['filtered'] > 0)
    assert not select.select([receiver], [], [], 0.2)[0]
