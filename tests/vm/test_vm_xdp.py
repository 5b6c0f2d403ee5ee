"""AF_XDP ports on the kernel's own drivers, with no step by hand."""
import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Dot1Q, Ether

from lab import eventually, wait_for_ping
from nics import E1000E, MULTIQUEUE, VIRTIO
from topology import FAMILIES, IPV4, with_length
from traffic import echo_over_tcp, tagged_host, udp_listener

each_driver = pytest.mark.parametrize('nics', [VIRTIO, E1000E], ids=['virtio', 'e1000e'])


def settings(lab, *interfaces):
    """Returns what the router may change in the interfaces, and must put back."""
    return lab.run(f'''for name in {' '.join(interfaces)}; do
        ethtool -k $name
        ip -details link show $name | grep -oE 'promiscuity [0-9]+|allmulti [0-9]+|prog/xdp'
        done''').splitlines()


def datagram(lab, listener, payload, vlan=None):
    frame = Ether(src='02:00:00:00:00:02', dst=lab.nics.lan.mac)
    if vlan:
        frame /= Dot1Q(vlan=vlan)
    return bytes(frame / IP(src=IPV4.near, dst=IPV4.far) / UDP(dport=listener.getsockname()[1]) / payload)


@each_driver
def test_frames_of_another_vlan_are_not_routed(make_lab, nics):
    lab = make_lab(nics, 'xdp').start()
    lab.wait_for_forwarding()
    # Otherwise the NIC's own filter may drop the frame. A capture on the interface has the same effect.
    lab.run(f'ip link set {nics.lan.interface} promisc on')
    with udp_listener(lab.far, IPV4.far) as listener, lab.near.wire(nics.lan.name) as wire:
        wire.send(datagram(lab, listener, b'tagged', vlan=20))
        wire.send(datagram(lab, listener, b'untagged'))
        assert listener.recv(100) == b'untagged'


@each_driver
def test_the_interfaces_are_left_as_they_were_found(make_lab, nics):
    lab = make_lab(nics, 'xdp')
    lab.ports.append({'name': 'lan.10', 'parent': 'lan', 'vlan': 10, 'addresses': ['203.0.113.1/24']})
    interfaces = [nic.interface for nic in nics]
    before = settings(lab, *interfaces)
    lab.start().stop()
    assert settings(lab, *interfaces) == before
    lab.start().run('systemctl kill --signal KILL bobsled; systemctl stop bobsled')
    lab.start().signal_and_await_restart('KILL')
    lab.stop()
    assert settings(lab, *interfaces) == before


def test_queues_that_the_driver_adds_for_xdp_are_read(make_lab):
    lab = make_lab(MULTIQUEUE, 'xdp')
    lab.pending += [f'ethtool -L {nic.interface} combined 1' for nic in MULTIQUEUE]
    lab.start().check_forwarding(flows=16)
    assert [port['no_socket'] for port in lab.stats()['xdp']] == [0, 0]


def test_a_bond_whose_members_have_their_own_macs_is_refused(make_lab):
    lab = make_lab(VIRTIO, 'xdp')
    lab.ports[0]['xdp'] = 'bond1'
    lab.pending.append('ip link add bond1 type bond mode balance-alb miimon 100')
    assert 'mode balance-alb' in lab.refusal()


def test_an_af_packet_port_on_a_bond(make_lab):
    """The bond's members are the two NICs of the pair. The standby's wire leads nowhere."""
    nics = E1000E
    lab = make_lab((nics.lan, MULTIQUEUE.wan), 'xdp')
    members = [nic.interface for nic in nics]
    lab.run(f'''give {nics.wan.address} {nics.wan.driver}; udevadm settle
        ip link add bond1 type bond mode active-backup miimon 100
        for member in {' '.join(members)}; do ip link set $member master bond1; done
        ip link set bond1 up type bond primary {members[0]}''')
    before = settings(lab, 'bond1', *members)
    lab.ports[0] = {'name': 'lan', 'vdev': 'net_af_packet0,iface=bond1', 'addresses': with_length('lan')}
    lab.start()
    lab.check_forwarding()
    assert {'nf_tables', 'nft_fib_inet'} <= set(lab.run('cat /proc/modules').split())
    lab.stop()
    assert settings(lab, 'bond1', *members) == before


@each_driver
def test_a_port_on_a_vlan_device(make_lab, nics):
    lab = make_lab(nics, 'xdp')
    lab.ports[0]['xdp'] = 'vlan10'
    lower = nics.lan.interface
    lab.near.ip(f'address flush dev {nics.lan.name}')
    lab.run(f'ip link set {lower} up; ip link add vlan10 link {lower} up type vlan id 10')
    before = settings(lab, 'vlan10', lower)
    lab.start()
    gateways = [family.lan for family in FAMILIES]
    with tagged_host(lab.near, nics.lan.name, 10, with_length('near'), gateways) as host:
        for family in FAMILIES:
            wait_for_ping(host, family.far)
            echo_over_tcp(host, lab.far, family.far)
    assert 'generic' in lab.log()
    lab.stop()
    assert settings(lab, 'vlan10', lower) == before


@each_driver
def test_frames_that_overflow_the_ring_are_counted(make_lab, nics):
    sent = 5000
    lab = make_lab(nics, 'xdp')
    # The router is to stand still for as long as the frames take.
    lab.pending.append('override WatchdogSec=0')
    lab.start().wait_for_forwarding()

    def taken_by_the_emulator():
        with lab.near.entered(), open('/proc/thread-self/net/dev') as table:
            return next(int(line.split()[10]) for line in table if line.split()[0] == f'{nics.lan.name}:')

    def accounted_for():
        port = lab.port('lan')
        lost_by_the_nic = int(lab.run(f'cat /sys/class/net/{nics.lan.interface}/statistics/rx_missed_errors'))
        return port['rx'] + port['rx_missed'] + lost_by_the_nic

    with udp_listener(lab.far, IPV4.far) as listener, lab.near.wire(nics.lan.name) as wire:
        frame = datagram(lab, listener, b'burst')
        before, taken = accounted_for(), taken_by_the_emulator()
        lab.run('systemctl kill --signal STOP bobsled')
        try:
            for _ in range(sent):
                wire.send(frame)
            eventually(lambda: taken_by_the_emulator() >= taken + sent, 'the guest to take the frames')
        finally:
            lab.run('systemctl kill --signal CONT bobsled')
        eventually(lambda: accounted_for() >= before + sent, 'every frame to be counted')
        assert accounted_for() == before + sent
        assert lab.port('lan')['rx_missed'] > 0


def test_ports_in_a_vrf_draw_a_warning_and_still_forward(make_lab):
    lab = make_lab(VIRTIO, 'xdp').start()
    lab.run('ip link add blue up type vrf table 10')
    try:
        for nic in VIRTIO:
            lab.run(f'ip link set {nic.interface} master blue')
        eventually(lambda: lab.log().count('is a member of the VRF blue') == 2, 'a warning for each port')
        lab.wait_for_forwarding()
        wait_for_ping(lab.near, IPV4.lan)
    finally:
        lab.run('ip link del blue')
    lab.wait_for_forwarding()
