"""The longest frames that each kind of port carries."""
import json

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import Dot1Q, Ether

from harness import wait_until
from probes import eventually
from topology import FAMILIES, IPV4, Lab, device_under, each_kind, port, with_length

MAX_XDP_MTU = 3822
TAGGED_HOST = '203.0.113.130'


def start_with_mtu(lab, mtu):
    for entry, host in zip(lab.ports, (lab.near, lab.far)):
        entry['mtu'] = mtu
        host.ip(f'link set eth0 mtu {mtu}')
        host.run('ethtool', '-K', 'eth0', 'txvlan', 'off')
    lab.ports.append({'name': 'lan.10', 'parent': 'lan', 'vlan': 10, 'addresses': ['203.0.113.129/25']})
    lab.start().bobsled.ask(f'neigh add {TAGGED_HOST} lladdr {lab.near.mac("eth0")} dev lan.10')


def check_full_frames(lab, mtu):
    for family in FAMILIES:
        size = mtu - (28 if family.version == 4 else 48)
        assert lab.near.reaches(family.far, '-M', 'do', '-s', size)
        assert lab.near.reaches(family.lan, '-M', 'do', '-s', size)
    wire = lab.near.wire('eth0')
    payload = (bytes(range(251)) * 64)[:mtu - 28]
    for target in (IPV4.far, '203.0.113.129'):
        wire.send(bytes(Ether(dst=lab.router.mac('lan.10')) / Dot1Q(vlan=10)
                        / IP(src=TAGGED_HOST, dst=target, flags='DF') / ICMP() / payload))
        while not (frame := wire.recv(20000)).endswith(payload):
            pass
        assert (Ether(frame)[IP].src, Ether(frame)[IP].len) == (target, mtu)


# A veth runs XDP itself only up to an MTU of about 3,500.
@pytest.mark.parametrize('kind, mtu, mode', [
    ('tap', 9000, None), ('tap', 16000, None),
    ('xdp', 2030, 'native'), ('xdp', 3500, 'native'), ('xdp', MAX_XDP_MTU, 'generic')])
def test_frames_of_the_whole_mtu_cross_both_ways_with_and_without_a_tag(network, kind, mtu, mode):
    lab = Lab(network, kind)
    start_with_mtu(lab, mtu)
    lab.router.ip(f'neigh add {TAGGED_HOST} lladdr {lab.near.mac("eth0")} dev lan.10')
    check_full_frames(lab, mtu)
    assert mode is None or ('generic mode' in lab.bobsled.log()) == (mode == 'generic')


def test_an_xdp_port_sends_what_another_port_received_as_a_chain(network):
    lab = Lab(network)
    lab.router.ip('link set wan down', 'link set wan name wan-wire')
    lab.ports[1] = port('tap', 'wan', with_length('wan'))
    start_with_mtu(lab, 3000)
    assert lab.near.reaches(IPV4.far, '-M', 'do', '-s', 3000 - 28)


@each_kind
def test_a_port_and_its_sub_interface_follow_the_mtu_of_the_interface_under_them(network, kind):
    def mtus():
        return [json.loads(lab.bobsled.ask(f'json explain in wan from {IPV4.far} to {target}')[0])['mtu']
                for target in (IPV4.near, TAGGED_HOST)]

    lab = Lab(network, kind)
    start_with_mtu(lab, 2000)
    for mtu in (1400, 2000):
        lab.router.ip(f'link set {device_under(kind, "lan")} mtu {mtu}')
        eventually(mtus, [mtu, mtu])


def test_a_larger_mtu_is_refused_with_the_ports_that_take_it(network):
    lab = Lab(network)
    lab.ports[0]['mtu'] = MAX_XDP_MTU + 1
    refusal = lab.configure().refusal()
    assert all(part in refusal for part in (f'at most {MAX_XDP_MTU}', 'pci', 'net_af_packet0,iface=lan'))
    assert 'mtu 1500' in lab.router.ip('link show lan')


def test_an_xdp_port_follows_a_raised_mtu_as_far_as_its_buffers_go(network):
    lab = Lab(network).start()
    for side, name in ((lab.near, 'eth0'), (lab.far, 'eth0'), (lab.router, 'lan'), (lab.router, 'wan')):
        side.ip(f'link set {name} mtu 3000')
    wait_until(lambda: lab.bobsled.log().count('is now 3000, but its port carries at most 2030') == 2,
               'the warnings')
    wait_until(lambda: lab.near.reaches(IPV4.far, '-M', 'do', '-s', 2030 - 28, seconds=0.3), 'the new MTU')
    assert not lab.near.reaches(IPV4.far, '-M', 'do', '-s', 2500, seconds=0.1)
    wait_until(lambda: lab.bobsled.stats()['ports'][0]['rx_missed'] == 1, 'the count')
