"""What Linux hands an af_packet port, and what it must not do with the originals."""
import concurrent.futures
import fcntl
import os
import random
import signal
import socket
import struct

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Dot1AD, Dot1Q, Ether

from harness import wait_until
from probes import PORT, Probes, eventually, ip, udp, waiting_in
from topology import FAMILIES, IPV4, IPV6, Lab, Network, address_family, each_family

UDP_SEGMENT = 103
TUNSETIFF, TAP_WITH_OFFLOADS = 0x400454ca, 0x5002  # IFF_TAP, IFF_NO_PI and IFF_VNET_HDR
DATA = random.Random(1).randbytes(1 << 20)


def counter(host, name):
    return int(host.run('nstat', '-asz', name).stdout.split()[2])


def carries_tcp(lab, address):
    with lab.far.socket(address_family(address)) as listener, \
            lab.near.socket(address_family(address)) as client, \
            concurrent.futures.ThreadPoolExecutor() as pool:
        listener.bind((address, 0))
        listener.listen()
        client.settimeout(30)
        client.connect(listener.getsockname())
        with listener.accept()[0] as server:
            server.settimeout(30)
            pool.submit(client.sendall, DATA)
            assert server.makefile('rb').read(len(DATA)) == DATA
    stats = lab.bobsled.stats()
    assert stats['ports'][0]['rx_errors'] == 0 and not {'too_big', 'truncated'} & {
        reason for reason, count in stats['drops'].items() if count}
    assert counter(lab.far, 'TcpInCsumErrors') == counter(lab.far, 'UdpInCsumErrors') == 0


@pytest.fixture(scope='module')
def offloading():
    """The hosts' veths have their default offloads, and the router's port has two queues."""
    with Network() as network:
        lab = Lab(network, 'tap')
        lab.ports[0]['queues'] = 2
        for host in (lab.near, lab.far):
            host.run('ethtool', '-K', 'eth0', 'tx', 'on')
        yield lab.start()


@each_family
def test_tcp_crosses_from_a_peer_that_leaves_segments_and_checksums_to_its_nic(offloading, family):
    carries_tcp(offloading, family.far)


@each_family
def test_merged_datagrams_arrive_one_by_one(offloading, family):
    receiver, sender = (host.socket(address_family(family.far), socket.SOCK_DGRAM)
                        for host in (offloading.far, offloading.near))
    receiver.bind((family.far, 0))
    receiver.settimeout(30)
    assert offloading.near.reaches(family.far)
    sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, 1001)
    sender.sendto(DATA[:40_000], receiver.getsockname())
    for start in range(0, 40_000, 1001):
        assert receiver.recv(2000) == DATA[start:min(start + 1001, 40_000)]


@pytest.mark.parametrize('outer, inner, option', [(IPV4, IPV6, 'udpcsum'), (IPV4, IPV4, 'noudpcsum'),
                                                  (IPV6, IPV4, '')], ids=['6in4', '4in4', '4in6'])
def test_merged_tcp_crosses_inside_a_tunnel(offloading, outer, inner, option):
    lab = offloading
    start = '203.0.113.' if inner is IPV4 else '2001:db8:3::'
    for host, other, last in ((lab.near, outer.far, 1), (lab.far, outer.near, 2)):
        host.ip(f'link add tunnel up mtu 1400 type vxlan id 1 remote {other} dstport 4789 {option}',
                f'address add {start}{last}/{inner.length} dev tunnel')
    try:
        carries_tcp(lab, f'{start}2')
    finally:
        for host in (lab.near, lab.far):
            host.ip('link del tunnel')


def test_a_lone_fragment_crosses_and_a_service_tag_is_not_lost(offloading):
    lab = offloading
    assert lab.near.reaches(IPV4.far)
    sender, receiver = lab.near.wire('eth0'), lab.far.wire('eth0')
    head, packet = Ether(dst=lab.router.mac('lan')), IP(src=IPV4.near, dst=IPV4.far, flags='MF')
    sender.send(bytes(head / Dot1AD(vlan=5) / packet / UDP() / b'a probe, tagged.'))
    sender.send(bytes(head / packet / UDP() / b'a probe, plainly'))
    while b'a probe' not in (frame := receiver.recv(2000)):
        pass
    assert b'plainly' in frame


def test_a_merged_frame_that_cannot_be_cut_up_is_counted(network):
    lab = Lab(network, 'tap')
    lab.near.run('ethtool', '-K', 'eth0', 'tx', 'on')
    lab.start()
    wire = lab.near.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    wire.setsockopt(263, 15, 1)  # SOL_PACKET, PACKET_VNET_HDR
    wire.bind(('eth0', 0))
    frame = Ether(dst=lab.router.mac('lan')) / IP(src=IPV4.near, dst=IPV4.far, len=100) / UDP() / bytes(3000)
    wire.send(struct.pack('BBHHHH', 1, 5, 42, 1000, 34, 6) + bytes(frame))
    wait_until(lambda: lab.bobsled.stats()['ports'][0]['rx_errors'] == 1, 'the count')
    lab.router.ip('link set wan-wire mtu 1300')
    wait_until(lambda: not lab.router.reaches(IPV4.far, '-s', 1400, seconds=0.1)
               and lab.bobsled.stats()['ports'][1]['tx_errors'], 'the count of a frame that is too long')
    assert lab.near.reaches(IPV4.far)


def test_a_frame_that_linux_cannot_describe_does_not_stop_the_port(network):
    """It jams the ring of many kernels. The wire is a TAP, as a virtual machine has, since that takes UFO."""
    def send(payload, offloads=bytes(10), tag=None):
        head = Ether(src='02:00:00:00:00:02', dst=lab.router.mac('lan'))
        wire.write(offloads + bytes((head / tag if tag else head) / udp(IPV4.far) / payload))

    def crosses(payload, **framing):
        send(payload, **framing)
        return any(frame.endswith(payload[-20:]) for frame in waiting_in(far))

    def losses():
        return [lab.bobsled.stats()['ports'][0][name] for name in ('rx_missed', 'rx_errors')]

    lab = Lab(network, 'tap')
    lab.router.ip('link del lan-wire')
    with lab.router.entered():
        wire = lab.router.resources.enter_context(open('/dev/net/tun', 'r+b', buffering=0))
        fcntl.ioctl(wire, TUNSETIFF, struct.pack('16sH22x', b'lan-wire', TAP_WITH_OFFLOADS))
    lab.ports.append({'name': 'lan.10', 'parent': 'lan', 'vlan': 10})
    lab.bobsled, far = lab.configure().start(), lab.far.wire('eth0')
    unfragmented = struct.pack('BBHHHH', 1, 3, 42, 1000, 34, 6)
    send(bytes(3000), unfragmented)
    wait_until(lambda: 'lan: its device is back' in lab.bobsled.log(), 'a socket without a ring')
    assert 'may have jammed' in lab.bobsled.log() and losses() == [1, 0]

    send(bytes(3000), unfragmented)
    eventually(lambda: crosses(b'a plain one'), True)
    eventually(lambda: crosses(b'a tagged one', tag=Dot1Q(vlan=10)), True)
    eventually(lambda: crosses(DATA[:3000], offloads=struct.pack('BBHHHH', 1, 5, 42, 1000, 34, 6)), True)
    assert lab.bobsled.stats()['ports'][2]['rx'] > 0 and losses() == [1, 1]
    assert lab.bobsled.log().count('may have jammed') == 1


def test_a_ring_that_overflows_is_not_taken_for_jammed(network):
    lab = Lab(network, 'tap').start()
    wire, frame = lab.near.wire('eth0'), bytes(Ether(dst=lab.router.mac('lan')) / udp(IPV4.remote))
    lab.bobsled.process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, lab.bobsled.process.pid, os.WSTOPPED)
    for _ in range(2000):
        wire.send(frame)
    lab.bobsled.process.send_signal(signal.SIGCONT)
    lab.far.ip('link set eth0 down')  # The router notices this in the same round of checks as a jam.
    eventually(lambda: lab.bobsled.stats()['ports'][1]['up'], 0)
    assert lab.bobsled.stats()['ports'][0]['rx_missed'] > 1000 and 'jammed' not in lab.bobsled.log()


def test_merging_is_undone_and_turned_off_again_also_on_a_new_member(network):
    lab = Lab(network, 'tap')
    lab.router.ip('link set lan-wire down', 'link set lan-wire name under', 'link set under up',
                  'link add lan-wire type bridge')
    lab.bobsled = lab.configure().start()
    lab.router.ip('link set under master lan-wire')
    wait_until(lambda: lab.near.reaches(IPV4.far, seconds=0.2), 'forwarding', 20)
    for name in ('under', 'lan-wire'):
        lab.router.run('ethtool', '-K', name, 'gro', 'on', status=None)
    carries_tcp(lab, IPV4.far)
    for name in ('under', 'lan-wire'):
        wait_until(lambda: 'generic-receive-offload: off' in lab.router.run('ethtool', '-k', name).stdout,
                   'GRO off')


def test_linux_forwards_nothing_from_an_interface_that_has_addresses(network):
    lab = Lab(network, 'tap')
    own = {IPV4: '192.0.2.9', IPV6: '2001:db8:1::9'}
    lab.router.ip(*(f'address add {own[family]}/{family.length} dev lan-wire metric 9' for family in own))
    lab.start()
    lab.router.sysctl('ipv4/ip_forward', 1)
    lab.router.sysctl('ipv6/conf/all/forwarding', 1)
    lab.route_to_remote()
    for family in FAMILIES:
        # Linux has no route there, and must not say so.
        assert lab.near.reaches(family.remote)
        lab.bobsled.ask(f'rule add {family.version} to {family.far} deny')
        wait_until(lambda: not lab.near.reaches(family.far, seconds=0.2), 'the rule', 10)
        assert lab.near.reaches(own[family])
    assert counter(lab.router, 'IpForwDatagrams') == counter(lab.router, 'Ip6OutForwDatagrams') == 0
    assert 'may forward' not in lab.bobsled.log()

    lab.bobsled.kill()
    lab.near.ping(IPV4.far, seconds=0.1)
    assert counter(lab.router, 'IpExtInNoRoutes') == 1, 'the block must go with the process'


def test_the_host_gets_a_packet_once_whatever_is_done_to_the_interface_under_the_port(network):
    def fates():
        return [probes.places(udp(IPV4.lan)), probes.places(udp(IPV6.lan)),
                probes.places(ip('0.0.0.0', '255.255.255.255') / UDP(dport=PORT), mac='ff:ff:ff:ff:ff:ff')]

    lab = Lab(network, 'tap')
    lab.router.ip('address add 192.0.2.9/24 dev lan-wire')
    probes = Probes(lab.start())
    assert 'may reply twice' in lab.bobsled.log()
    lab.router.ip('address flush dev lan-wire')
    eventually(fates, [['host']] * 3)
    lab.router.sysctl('ipv6/conf/all/disable_ipv6', 0)
    lab.router.sysctl('ipv4/conf/lan-wire/rp_filter', 0)
    assert fates() == [['host']] * 3


def test_a_bridge_under_a_port_still_bridges_and_routes_nothing(network):
    lab, beside = Lab(network, 'tap'), network.namespace()
    lab.router.connect('member', beside, 'eth0')
    beside.ip('address add 192.0.2.3/24 dev eth0')
    lab.router.ip('link set lan-wire down', 'link set lan-wire name under', 'link add lan-wire type bridge',
                  'link set under up master lan-wire', 'link set member master lan-wire',
                  'address add 192.0.2.9/24 dev lan-wire metric 9')
    lab.router.sysctl('ipv4/ip_forward', 1)
    lab.start()
    wait_until(lambda: lab.near.reaches(IPV4.far, seconds=0.2), 'forwarding', 10)
    assert lab.near.reaches('192.0.2.3')
    lab.bobsled.ask(f'rule add 1 to {IPV4.far} deny')
    wait_until(lambda: not lab.near.reaches(IPV4.far, seconds=0.2), 'the rule', 10)


def test_a_way_round_the_filter_that_cannot_be_closed_gets_a_warning(network):
    lab = Lab(network, 'tap').start()
    lab.router.ip('link add over type bridge', 'link set lan-wire master over')
    lab.router.sysctl('ipv4/ip_forward', 1)
    wait_until(lambda: "without bobsled's filter (it is a member of over)" in lab.bobsled.log(), 'a warning')


def test_a_macvlan_on_the_interface_under_the_port_gets_a_warning(network):
    lab = Lab(network, 'tap').start()
    lab.router.sysctl('ipv4/ip_forward', 1)
    lab.router.ip('link add virtual link lan-wire type macvlan')
    wait_until(lambda: 'the macvlan virtual is on it, and not on lan' in lab.bobsled.log(), 'a warning')


def test_an_unknown_argument_is_refused(network):
    lab = Lab(network, 'tap')
    lab.ports[0]['vdev'] += ',qpairs=1,blocksz=4096,framesz=2048,framecnt=64,qdisc_bypass=0,frames=9'
    assert "does not take 'frames=9'" in lab.configure().refusal()
