"""Devices that go away and come back, that overflow, and whose settings bobsled borrows."""
import contextlib
import os
import signal
import socket

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from harness import wait_until
from topology import FAMILIES, IPV4, Lab, device_under, each_kind, with_length


def forwards(lab, role='far'):
    for family in FAMILIES:
        wait_until(lambda: lab.near.reaches(getattr(family, role), seconds=0.3), 'forwarding')


def remake_wan(lab, kind):
    lab.router.connect(device_under(kind, 'wan'), lab.far, 'eth0')
    lab.far.ip(*(f'address add {address} dev eth0' for address in with_length('far')),
               *(f'route add default via {family.wan}' for family in FAMILIES))


def settings_of(lab, name):
    return (lab.router.run('ethtool', '-k', name).stdout,
            lab.router.ip(f'link show {name}').split('\n')[0],
            lab.router.run('ip', '-details', 'link', 'show', name).stdout.split('promiscuity ')[1].split()[0],
            lab.router.run('cat', f'/proc/sys/net/ipv4/conf/{name}/rp_filter',
                           *(f'/proc/sys/net/ipv6/conf/{name}/{setting}'
                             for setting in ('disable_ipv6', 'forwarding', 'accept_ra'))).stdout.split())


@each_kind
def test_an_interface_that_is_made_again_forwards_and_no_buffer_is_lost(network, kind):
    lab = Lab(network, kind).start().route_to_remote()
    forwards(lab, 'remote')
    buffers = lab.bobsled.stats()['buffers']['in_use']
    for times in range(1, 4):
        lab.router.ip(f'link del {device_under(kind, "wan")}')
        wait_until(lambda: lab.bobsled.log().count('is gone; it is down') == times, 'the report')
        wait_until(lambda: not lab.bobsled.stats()['ports'][1]['up'], 'the port to go down')
        assert lab.near.reaches(IPV4.lan)
        remake_wan(lab, kind)
        forwards(lab, 'remote')
    assert lab.bobsled.stats()['buffers']['in_use'] < buffers + 100
    assert 'DUP' not in lab.far.run('ping', '-c', 2, '-i', 0.2, IPV4.wan).stdout


def test_kernel_routes_follow_an_interface_that_was_ready_before_bobsled_took_it(network):
    lab = Lab(network).start(kernel_routes=True)
    lab.router.ip('link del wan')
    wait_until(lambda: 'No such device' in lab.bobsled.log(), 'a failed try')
    remake_wan(lab, 'xdp')
    lab.router.ip(*(f'address replace {address} dev wan' for address in with_length('wan')),
                  *(f'route add {family.network} via {family.far}' for family in FAMILIES))
    forwards(lab, 'remote')


@each_kind
def test_an_interface_that_visits_another_namespace_is_set_up_again(network, kind):
    lab = Lab(network, kind)
    lab.ports.append({'name': 'wan.10', 'parent': 'wan', 'vlan': 10})
    forwards(lab.start())
    name, away = device_under(kind, 'wan'), network.namespace()
    wait_until(lambda: 'state UP' in lab.router.ip(f'link show {name}'), 'the link')
    before = settings_of(lab, name)[2:]
    lab.router.ip(f'link set {name} netns /proc/{os.getpid()}/fd/{away.file.fileno()}')
    away.ip(f'link set {name} netns /proc/{os.getpid()}/fd/{lab.router.file.fileno()}')
    forwards(lab)
    assert settings_of(lab, name)[2:] == before


@each_kind
def test_a_port_and_its_sub_interface_follow_the_carrier(network, kind):
    lab = Lab(network, kind)
    lab.ports.append({'name': 'wan.10', 'parent': 'wan', 'vlan': 10})
    lab.start()
    for state, up in (('down', 0), ('up', 1)):
        lab.far.ip(f'link set eth0 {state}')
        wait_until(lambda: [port['up'] for port in lab.bobsled.stats()['ports']] == [1, up, up], state)
        wait_until(lambda: f'port wan is {state}' in lab.bobsled.log(), 'the line in the log')


@each_kind
def test_an_mtu_that_is_too_small_or_too_large_for_a_while(network, kind):
    lab = Lab(network, kind).start()
    lab.router.ip('link set wan mtu 1200', 'link set wan mtu 1500')
    forwards(lab)
    if kind == 'tap':  # A veth under XDP refuses it.
        lab.router.ip('link set wan mtu 9000')
        wait_until(lambda: 'is now 9000, but its port carries at most 1500' in lab.bobsled.log(), 'a warning')


def test_an_xdp_port_is_down_while_it_has_too_many_queues(network):
    lab = Lab(network, queues=65)
    for side, name in ((lab.near, 'eth0'), (lab.far, 'eth0'), (lab.router, 'lan'), (lab.router, 'wan')):
        side.run('ethtool', '-L', name, 'tx', 1, 'rx', 1)
    lab.start().router.run('ethtool', '-L', 'wan', 'rx', 65)
    wait_until(lambda: 'the limit is 64' in lab.bobsled.log(), 'the refusal')
    wait_until(lambda: not lab.bobsled.stats()['ports'][1]['up'], 'the port to go down')
    lab.router.run('ethtool', '-L', 'wan', 'rx', 2)
    forwards(lab)


@pytest.mark.parametrize('tap', ['lan', False])
def test_an_af_packet_port_borrows_gro(network, tap):
    lab = Lab(network, 'tap')
    lab.router.run('ethtool', '-K', 'lan-wire', 'gro', 'on')
    lab.ports[0]['tap'] = tap
    router = lab.configure().start()
    assert 'generic-receive-offload: off' in lab.router.run('ethtool', '-k', 'lan-wire').stdout
    router.stop()
    assert 'generic-receive-offload: on' in lab.router.run('ethtool', '-k', 'lan-wire').stdout


def test_a_deleted_tap_is_made_again(network):
    lab = Lab(network, 'tap').start()
    lab.router.ip('link del wan')
    wait_until(lambda: 'made again' in lab.bobsled.log(), 'the new TAP')
    forwards(lab)


@pytest.mark.parametrize('before, after', [(1, 4), (9, 12)])
def test_an_xdp_port_follows_the_number_of_queues(network, before, after):
    lab = Lab(network, queues=12)
    lab.near.run('ethtool', '-L', 'eth0', 'tx', 1)
    # Some kernels refuse any change while a socket is bound to a queue that has no transmit side.
    lab.router.run('ethtool', '-L', 'lan', 'rx', before, 'tx', before)
    lab.start()
    lab.router.run('ethtool', '-L', 'lan', 'rx', after)
    lab.near.run('ethtool', '-L', 'eth0', 'tx', after)
    wait_until(lambda: ': its device is back' in lab.bobsled.log(), 'the new sockets')
    forwards(lab)
    sent = lab.bobsled.stats()['ports'][1]['tx']
    lab.send_flows(IPV4.far)
    wait_until(lambda: lab.bobsled.stats()['ports'][1]['tx'] >= sent + 64, 'forwarding of every flow')


@each_kind
def test_what_overflows_the_ring_is_counted(network, kind):
    lab = Lab(network, kind).start()
    lab.bobsled.ask(f'route add blackhole {IPV4.network}')
    frame = bytes(Ether(dst=lab.router.mac('lan')) / IP(src=IPV4.near, dst=IPV4.remote) / UDP())
    lab.near.sysctl('ipv6/conf/eth0/disable_ipv6', 1)
    wire = lab.near.wire('eth0')
    lab.bobsled.process.send_signal(signal.SIGSTOP)
    sent = 0
    while sent < 5000:
        with contextlib.suppress(OSError):  # The veth's own ring is full.
            sent += bool(wire.send(frame))
    lab.bobsled.process.send_signal(signal.SIGCONT)

    def counts():
        stats = lab.bobsled.stats()
        return stats['drops']['blackhole'], stats['ports'][0]['rx_missed']

    wait_until(lambda: sum(counts()) >= sent, 'a count for every frame', 20)
    assert sum(counts()) == sent and min(counts()) > 0


@each_kind
@pytest.mark.parametrize('is_killed_once', [False, True])
def test_borrowed_settings_are_put_back(network, kind, is_killed_once):
    lab = Lab(network, kind)
    name = device_under(kind, 'lan')
    lab.ports.append({'name': 'lan.10', 'parent': 'lan', 'vlan': 10})
    if kind == 'tap':
        lab.ports[0]['mtu'] = 1500
        lab.router.ip(f'link set {name} {"promisc on" if is_killed_once else "mtu 1400"}')
    wait_until(lambda: 'state UP' in lab.router.ip(f'link show {name}'), 'the link')
    before = settings_of(lab, name)
    lab.start()
    during = settings_of(lab, name)
    assert int(during[2]) == int(before[2]) + 1
    assert 'rx-vlan-offload: off' in during[0] if kind == 'xdp' else during[3][:2] == ['1', '1']
    if is_killed_once:
        lab.bobsled.kill()
        lab.bobsled.start()
    lab.bobsled.stop()
    assert settings_of(lab, name) == before
    assert not list(lab.bobsled.folder.glob('*.settings'))


def test_a_refused_start_puts_the_settings_back(network):
    lab = Lab(network)
    before = lab.router.run('ethtool', '-k', 'lan').stdout
    lab.ports[1]['xdp'] = 'eth9'
    assert 'eth9' in lab.configure().refusal()
    assert lab.router.run('ethtool', '-k', 'lan').stdout == before


def test_tag_stripping_stays_off(lab):
    lab.router.run('ethtool', '-K', 'lan', 'rxvlan', 'on')
    wait_until(lambda: 'rx-vlan-offload: off' in lab.router.run('ethtool', '-k', 'lan').stdout, 'rxvlan off')


def test_an_af_packet_port_takes_the_mtu_of_its_interface(network):
    lab = Lab(network, 'tap')
    lab.router.ip('link set wan-wire mtu 1450')
    assert 'mtu 1450' in lab.start().router.ip('link show wan')
    wait_until(lambda: 'mtu = 1450' in lab.near.ping(IPV4.far, '-M', 'do', '-s', 1472).stdout, 'the error')


@pytest.mark.parametrize('kind', ['bridge', 'macvlan'])
def test_an_xdp_port_on_top_of_another_interface_forwards_tcp(network, kind):
    lab = Lab(network)
    lab.router.ip('link set lan down', 'link set lan name under', 'link set under up',
                  *(['link add lan type bridge', 'link set under master lan'] if kind == 'bridge'
                    else ['link add lan link under type macvlan']))
    lab.router.run('ethtool', '-K', 'under', 'gro', 'on')
    lab.router.sysctl('ipv4/conf/under/arp_ignore', 1)
    lab.near.run('ethtool', '-K', 'eth0', 'tso', 'off')
    lab.ports.append({'name': 'lan.10', 'parent': 'lan', 'vlan': 10})
    assert 'no sub-interfaces' in lab.configure().refusal()
    lab.ports.pop()
    forwards(lab.start())
    assert 'generic mode' in lab.bobsled.log()
    listener = lab.far.socket()
    listener.bind((IPV4.far, 5001))
    listener.listen()
    client = lab.near.socket()
    client.settimeout(30)
    client.connect((IPV4.far, 5001))
    with listener.accept()[0] as server:
        for _ in range(20):
            client.sendall(bytes(50_000))
            assert len(server.recv(50_000, socket.MSG_WAITALL)) == 50_000
    assert lab.bobsled.stats()['ports'][0]['rx_missed'] == 0
    lab.bobsled.stop()
    assert 'generic-receive-offload: on' in lab.router.run('ethtool', '-k', 'under').stdout


def test_an_interface_that_is_no_ethernet_is_refused(network):
    router = network.namespace()
    router.ip('tuntap add name tunnel mode tun')
    assert 'no Ethernet' in network.bobsled(router, {'ports': [{'name': 'a', 'xdp': 'tunnel'}]}).refusal()
