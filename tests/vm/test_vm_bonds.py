"""The router's own bonds, and `xdp` ports on Linux's, each against Linux's bonding."""
import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from bond_lab import BondLab
from lab import TWO_WORKERS, eventually
from topology import FAMILIES, IPV4
from traffic import lasting_transfers, udp_listener


def transfers_through(lab):
    lab.wait_for_forwarding()
    return lasting_transfers(lab.near, lab.far, [family.far for family in FAMILIES])


def wait_for_members(lab, count):
    eventually(lambda: lab.members_in_use() == count, f'{count} members in use')


def test_an_lacp_bond_outlives_the_failure_of_either_member(machine):
    with BondLab(machine, 'pci', 'lacp') as lab:
        first, second = lab.cables
        lab.start(cores=TWO_WORKERS)
        wait_for_members(lab, 2)
        # There is no traffic, so the workers sleep.
        lab.wait_for_frames(lab.cables, 'lacp', count=2)
        pid = lab.pid()
        with transfers_through(lab) as await_more:
            for vlan in (0, 10):
                lab.wait_for_frames(lab.cables, 'tcp', vlan)
            second.set_link(False)
            await_more()
            assert [lab.port(name)['up'] for name in ('a', 'b', 'uplink')] == [1, 0, 1]
            second.set_link(True)
            lab.wait_for_frames([second], 'tcp')
            try:
                machine.unplug(first.ours)
                await_more()
            finally:
                machine.plug(first.ours)
            lab.run(f'give {first.ours.address} vfio-pci')
            lab.wait_for_frames([first], 'tcp')
            await_more()
        assert lab.pid() == pid


def test_an_xdp_port_on_an_lacp_bond_follows_its_members(machine):
    with BondLab(machine, 'xdp', 'lacp') as lab:
        first, second = lab.cables
        lab.start(cores=TWO_WORKERS)
        wait_for_members(lab, 2)
        with transfers_through(lab) as await_more:
            lab.wait_for_frames(lab.cables, 'tcp')
            second.set_link(False)
            await_more()
            name = second.ours.interface
            lab.run(f'ip link set {name} nomaster; await "! ip link show {name} | grep -q xdp"')
            await_more()
            second.set_link(True)
            lab.run(f'ip link set {name} master bond1; await "ip link show {name} | grep -q xdp"')
            wait_for_members(lab, 2)
            first.set_link(False)
            await_more()


@pytest.mark.parametrize('kind', ['pci', 'xdp'])
def test_an_active_backup_bond_uses_one_member_at_a_time(machine, kind):
    with BondLab(machine, kind, 'active-backup') as lab, udp_listener(lab.near, IPV4.near) as listener:
        first, second = lab.cables
        # So both ends choose the same cable.
        second.set_link(False)
        lab.start()
        mac = first.ours.mac if kind == 'pci' else lab.run('cat /sys/class/net/bond1/address')
        frame = Ether(src='02:00:00:00:00:02', dst=mac) / IP(src=IPV4.far, dst=IPV4.near)
        frame /= UDP(dport=listener.getsockname()[1])
        with transfers_through(lab) as await_more:
            second.set_link(True)
            if kind == 'pci':
                eventually(lambda: lab.port('b')['up'], 'the second link')
            else:
                lab.run(f'await "ip -d link show {second.ours.interface} | grep -q mii_status.UP"')
                # Linux makes only its active member promiscuous, and the NIC must not drop the frame.
                lab.run(f'ip link set {second.ours.interface} promisc on')
            second.to_router.send(bytes(frame / b'standby'))
            await_more()
            first.to_router.send(bytes(frame / b'active'))
            assert listener.recv(100) == b'active'
            assert second.seen['tcp', 0] == 0
            first.set_link(False)
            await_more()
        if kind == 'pci':
            assert second.seen['rarp', 0] and second.seen['rarp', 10]
        else:
            assert lab.port('uplink')['rx_missed'] >= 1
