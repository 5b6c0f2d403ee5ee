"""Bonds between two routers. tests/vm has them against Linux's bonding, which few test kernels have."""
import json
import os
import signal
import socket
import sys
import time

from harness import wait_until
from topology import FAMILIES, IPV4, with_length

CPU = max(os.sched_getaffinity(0))
FLOOD = """
import socket, sys
sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
while True:
    for port in range(9000, 9064):
        sender.sendto(b"flood", (sys.argv[1], port))
"""


class Pair:
    """Two routers, joined by three links of which the first two are bonded."""

    def __init__(self, network, mode='lacp', medium='veth', **more):
        left, right = network.namespace(), network.namespace()
        self.routers = []
        for name in 'abc' if medium == 'veth' else '':
            left.connect(f'{name}-wire', right, f'{name}-wire')
            for side in (left, right):
                side.ip(f'link set {name}-wire mtu 9000')
        for side, role, end in ((left, 'near', 'server'), (right, 'lan', 'client')):
            devices = {'veth': 'net_af_packet_{0},iface={0}-wire',
                       'memif': 'net_memif_{0},role={1},socket-abstract=no,socket={2}/{0}'}
            ports = [{'name': name, 'vdev': devices[medium].format(name, end, network.folder), 'tap': False}
                     for name in 'abc']
            ports.append({'name': 'up', 'bond': ['a', 'b'], 'mode': mode, 'addresses': with_length(role),
                          **more})
            self.routers.append(network.bobsled(side, {'ports': ports, 'cores': {'workers': 2 * [CPU]}}))
        self.left, self.right = self.routers

    def start(self):
        for router in self.routers:
            router.start()
        self.await_answers()
        return self

    def await_answers(self):
        for family in FAMILIES:
            wait_until(lambda: self.left.namespace.reaches(family.lan, seconds=0.3), 'an answer')

    def flows_by_link(self, links='ab', address=IPV4.lan):
        """Sends a datagram in each of 64 flows, and returns the flows that arrived on each link."""
        wires = {name: self.right.namespace.wire(f'{name}-wire') for name in links}
        with self.left.namespace.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.bind(('', 8000))
            for flow in range(64):
                sender.sendto(b'flow' + bytes([flow]), (address, 9000 + flow))
        time.sleep(0.2)
        found = {name: set() for name in links}
        for name, wire in wires.items():
            with wire:
                wire.setblocking(False)
                while True:
                    try:
                        frame, origin = wire.recvfrom(2000)
                    except BlockingIOError:
                        break
                    if origin[2] != socket.PACKET_OUTGOING and frame[42:46] == b'flow':
                        found[name].add(frame[46])
        return found

    def await_flows_on(self, used, links='ab', **options):
        """Waits until all flows arrive, and over just these links. Returns the flows of each."""
        def spread():
            found = self.flows_by_link(links, **options)
            is_whole = sum(map(len, found.values())) == 64
            return is_whole and {name for name in links if found[name]} == set(used) and found
        return wait_until(spread, f'flows on {used}', 60)


def port_of(router, name):
    return next(port for port in router.stats()['ports'] if port['name'] == name)


def reload(router):
    router.command()
    router.ctl('reload')


def test_reloads_change_the_members_and_only_their_flows_move(network):
    pair = Pair(network, mtu=9000).start()
    wait_until(lambda: pair.left.namespace.reaches(IPV4.lan, '-M', 'do', '-s', 8972, seconds=0.3),
               'a jumbo frame')
    before = pair.await_flows_on('ab')
    logs = [len(router.log()) for router in pair.routers]
    for host, router in enumerate(pair.routers, 1):
        router.config['ports'][3]['bond'].append('c')
        router.config['ports'].append({'name': 'up.10', 'parent': 'up', 'vlan': 10,
                                       'addresses': [f'203.0.113.{host}/24']})
        reload(router)
    after = pair.await_flows_on('abc', 'abc')
    assert after['a'] <= before['a'] and after['b'] <= before['b']
    pair.await_flows_on('abc', 'abc', address='203.0.113.2')

    # Only the other end's file changes, and the link stays up.
    pair.right.config['ports'][3]['bond'].remove('a')
    reload(pair.right)
    rest = pair.await_flows_on('bc', 'abc')
    assert rest['b'] >= after['b'] and rest['c'] >= after['c']
    for router, start in zip(pair.routers, logs):
        assert 'port up is down' not in router.log()[start:]


def test_the_link_of_a_bond_is_up_only_while_a_member_can_carry_traffic(network):
    pair = Pair(network).start()
    pair.await_flows_on('ab')
    pair.right.namespace.ip('link set a-wire down')
    pair.await_flows_on('b', 'b')
    assert [port_of(pair.left, name)['up'] for name in ('a', 'b', 'up')] == [0, 1, 1]
    pair.right.process.send_signal(signal.SIGSTOP)
    wait_until(lambda: not port_of(pair.left, 'up')['up'], 'a silent partner to be given up', 30)
    assert port_of(pair.left, 'b')['up']
    pair.right.process.send_signal(signal.SIGCONT)
    pair.right.namespace.ip('link set a-wire up')
    pair.await_flows_on('ab')


def test_members_with_different_partners_are_not_used_together(network):
    pair = Pair(network)
    pair.left.config['ports'][3]['bond'].append('c')
    pair.right.config['ports'].append({'name': 'other', 'bond': ['c'], 'mode': 'lacp', 'tap': False})
    pair.start()
    wait_until(lambda: port_of(pair.right, 'other')['up'], 'LACP on the third link')
    pair.await_flows_on('ab', 'abc')


def test_lacp_outlasts_its_timeout_without_traffic_and_under_a_flood(network):
    pair = Pair(network)
    for router in pair.routers:
        for member in router.config['ports'][:2]:
            member['vdev'] += ',framecnt=32'
    pair.start().await_flows_on('ab')
    logs = [len(router.log()) for router in pair.routers]
    time.sleep(4)
    flood = pair.left.namespace.start(sys.executable, '-c', FLOOD, IPV4.lan)
    time.sleep(4)
    wait_until(lambda: port_of(pair.right, 'a')['rx_missed'], 'the flood to overrun a member')
    flood.kill()
    pair.await_flows_on('ab')
    for router, start in zip(pair.routers, logs):
        assert 'is down' not in router.log()[start:]


def test_the_backup_takes_over_and_stays(network):
    pair = Pair(network, 'active-backup').start()
    pair.await_flows_on('a')
    pair.left.namespace.ip('link delete a-wire')
    pair.await_flows_on('b', 'b')
    pair.await_answers()
    pair.left.namespace.connect('a-wire', pair.right.namespace, 'a-wire')
    for router in pair.routers:
        wait_until(lambda: port_of(router, 'a')['up'], 'the first member to come back')
    pair.await_flows_on('b')


def test_a_bond_of_memifs_outlives_its_peer(network):
    pair = Pair(network, medium='memif', queues=2).start()
    pair.right.kill()
    wait_until(lambda: not port_of(pair.left, 'up')['up'], 'the bond to go down')
    pair.right.start()
    pair.left.namespace.ip('neigh flush all')
    pair.await_answers()


def test_members_are_shown_and_counted_and_carry_no_routes(network):
    pair = Pair(network).start()
    pair.await_flows_on('ab')
    bond, = json.loads(''.join(pair.left.ask('json port show up')))
    partner = json.loads(''.join(pair.right.ask('json port show up')))[0]['mac']
    assert [(each['name'], each['state'], each['partner']['system']) for each in bond['members']] == [
        ('a', 'active', partner), ('b', 'active', partner)]
    assert f'  member b: active, partner system {partner}, key ' in pair.left.ctl('port show up').stdout
    assert ', bond up\n' in pair.left.ctl('port show a').stdout
    sent = {entry['name']: entry['tx'] for entry in pair.left.stats()['ports']}
    assert sent['a'] + sent['b'] > 64 and min(sent['a'], sent['b']) > 8 and sent['c'] == 0

    hops = f'nexthop via {IPV4.lan} dev a nexthop via {IPV4.lan} dev up'
    added = pair.left.ctl(f'route add {IPV4.network} {hops}')
    assert "the port 'a' is a member of a bond" in added.stderr
    probes = (f'explain in c from {IPV4.far} to {IPV4.remote} sport {number}' for number in range(16))
    assert all('port: up' in pair.left.ask(probe) for probe in probes)
