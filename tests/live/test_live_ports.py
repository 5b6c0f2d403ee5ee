"""AF_XDP programs, TAP companions, and what follows the kernel's interfaces."""
import os
import socket
import sys
import time

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import ARP, Dot1Q, Ether

from harness import BUILD, wait_until
from stalled_worker import StalledWorker, is_up
from topology import FAMILIES, IPV4, Lab, device_under, each_kind

PROGRAM = BUILD / 'lib/bobsled/xdp/steer.bpf.o'

FLOOD = """
import socket, sys
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
wire.bind(("eth0", 0))
frame = bytes.fromhex(sys.argv[1])
while True:
    try:
        wire.send(frame)
    except OSError:
        pass
"""


def flood(lab, destination):
    frame = Ether(src=lab.near.mac('eth0'), dst=lab.router.mac('lan'))
    frame /= IP(src=IPV4.near, dst=destination) / UDP()
    return lab.near.start('nice', sys.executable, '-c', FLOOD, bytes(frame).hex())


def has_program(lab, name='lan'):
    return 'prog/xdp' in lab.router.ip(f'link show {name}')


def test_each_queue_reaches_a_worker(network):
    cpus = sorted(os.sched_getaffinity(0))
    lab = Lab(network, queues=2).start(cores={'control': cpus[0], 'workers': [cpus[0], cpus[-1]]})
    assert lab.near.reaches(IPV4.far)
    lab.send_flows(IPV4.far)
    wait_until(lambda: lab.bobsled.stats()['tx'] >= 66, 'forwarding of every flow')
    stats = lab.bobsled.stats()
    assert all(worker['rx'] > 8 for worker in stats['workers'])
    assert stats['xdp'][0]['no_socket'] == 0
    assert stats['xdp'][0]['workers'] >= 65


@pytest.mark.parametrize('there, asked', [(1, 2), (65, 1)])
def test_a_wrong_number_of_queues_is_refused(network, there, asked):
    lab = Lab(network, queues=there)
    lab.ports[0]['queues'] = asked
    assert 'ethtool -L' in lab.configure().refusal()


@each_kind
def test_a_restart_after_sigkill(network, kind):
    lab = Lab(network, kind).start()
    lab.bobsled.kill()
    lab.start()
    assert all(lab.near.reaches(family.far) for family in FAMILIES)
    lab.bobsled.stop()
    assert not has_program(lab, device_under(kind, 'lan'))


def test_a_stale_program_of_ours_is_cleared(network):
    lab = Lab(network)
    lab.router.ip(f'link set lan xdpdrv object {PROGRAM} section xdp',
                  f'link set wan xdpgeneric object {PROGRAM} section xdp')
    assert lab.start().near.reaches(IPV4.far)


def test_another_program_is_left_alone(network, tmp_path):
    other = tmp_path / 'other.o'
    other.write_bytes(PROGRAM.read_bytes().replace(b'bobsled_steer', b'someone_elses'))
    lab = Lab(network)
    lab.router.ip(f'link set wan xdp object {other} section xdp')
    assert 'someone_elses' in lab.configure().refusal()
    assert has_program(lab, 'wan') and not has_program(lab, 'lan')


def test_a_second_router_leaves_the_first_running(lab):
    assert 'another bobsled' in lab.configure().refusal()
    assert lab.near.reaches(IPV4.far)


def test_a_missing_interface_is_named(network):
    log = network.bobsled(network.namespace(), {'ports': [{'name': 'wan', 'xdp': 'eth9'}]}).refusal()
    assert 'eth9' in log and 'No such device' in log


def test_four_capabilities_are_enough(network):
    only = ['setpriv', '--pdeathsig=keep', '--bounding-set=-all,+net_raw,+net_admin,+bpf,+ipc_lock']
    lab = Lab(network).start(only)
    lab.bobsled.kill()
    assert lab.start(only).near.reaches(IPV4.far)


@each_kind
def test_a_veth_gets_the_ethtool_advice_only_under_xdp(network, kind):
    assert ('ethtool -K PEER tx off' in Lab(network, kind).start().bobsled.log()) == (kind == 'xdp')


@each_kind
def test_addresses_mtu_and_link_state_follow_the_kernel(network, kind):
    lab = Lab(network, kind).start()
    for family in FAMILIES:
        lab.router.ip(f'address add {family.remote} dev lo')
        wait_until(lambda: lab.near.reaches(family.remote, seconds=0.2), "answer from the loopback's address")

    lab.router.ip('address add 203.0.113.129/25 dev wan', 'link set wan mtu 1300')
    lab.far.ip('address add 203.0.113.130/25 dev eth0')
    wait_until(lambda: lab.near.reaches('203.0.113.130', seconds=0.2), 'path to the new subnet')
    wait_until(lambda: 'mtu = 1300' in lab.near.ping(IPV4.far, '-M', 'do', '-s', 1400).stdout, 'smaller MTU')

    lab.router.ip('link set wan down')
    wait_until(lambda: 'Unreachable' in lab.near.ping(IPV4.far, seconds=0.2).stdout, 'unreachable')
    lab.router.ip('link set wan up')
    for family in FAMILIES:
        wait_until(lambda: lab.near.reaches(family.far, seconds=0.2), 'path after the link came back')


def test_a_flood_at_the_host_starves_neither_arp_nor_bgp(network):
    lab = Lab(network, 'tap').start()
    listener = lab.router.socket()
    listener.bind((IPV4.lan, 179))
    listener.listen()
    flood(lab, IPV4.lan)
    wait_until(lambda: lab.bobsled.stats()['drops'].get('host_limit'), 'rate limit')
    lab.near.ip('neigh flush dev eth0')
    client = lab.near.socket()
    client.settimeout(30)
    client.connect((IPV4.lan, 179))
    wait_until(lambda: lab.near.reaches(IPV4.far, seconds=1), 'forwarding')


def test_an_idle_port_beside_a_busy_one_stalls_nothing(lab):
    lab.bobsled.ask(f'route add blackhole {IPV4.network}')
    flood(lab, IPV4.remote)
    wait_until(lambda: lab.bobsled.stats()['drops'].get('blackhole'), 'traffic')
    for number in range(10):
        lab.bobsled.ask(f'route add blackhole 2001:db8:4:{number:x}::/64')
    before = lab.bobsled.stats()['rx']
    wait_until(lambda: lab.bobsled.stats()['memory']['backlog'] == 0, 'reclamation')
    wait_until(lambda: lab.bobsled.stats()['rx'] > before, 'more traffic')
    lab.bobsled.stop()


@each_kind
def test_a_sub_interface_answers_arp_under_its_tag(network, kind):
    lab = Lab(network, kind)
    lab.ports.append({'name': 'lan.10', 'parent': 'lan', 'vlan': 10, 'addresses': ['203.0.113.1/24']})
    lab.start()
    # Only a socket that takes every protocol sees frames of a VLAN that the host does not have.
    wire = lab.near.wire('eth0')
    wire.setsockopt(263, 8, 1)  # SOL_PACKET, PACKET_AUXDATA: the tag comes beside the frame
    mac = lab.near.mac('eth0')
    wire.send(bytes(Ether(src=mac, dst='ff:ff:ff:ff:ff:ff') / Dot1Q(vlan=10)
                    / ARP(hwsrc=mac, psrc='203.0.113.2', pdst='203.0.113.1')))
    while True:
        frame, [(_, _, beside)], _, _ = wire.recvmsg(2000, socket.CMSG_SPACE(20))
        if ARP in Ether(frame) and Ether(frame)[ARP].psrc == '203.0.113.1':
            break
    assert int.from_bytes(beside[16:18], sys.byteorder) == 10


@each_kind
def test_a_link_goes_down_while_a_worker_is_stalled_and_comes_up_afterwards(network, kind):
    lab = Lab(network, kind)
    router = lab.configure()
    stall = StalledWorker(router)
    router.start()
    wait_until(lambda: is_up(router, 'wan'), 'the link')
    with stall.congested():
        lab.router.ip('link set wan down')
        wait_until(lambda: not is_up(router, 'wan'), 'the link to go down')
        lab.router.ip('link set wan up')
        time.sleep(0.5)
        assert is_up(router, 'lan') and not is_up(router, 'wan')
    wait_until(lambda: is_up(router, 'wan'), 'the link to come up')
    router.kill()
