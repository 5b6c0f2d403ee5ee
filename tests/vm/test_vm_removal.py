"""A device that goes away under traffic takes only its own port down, and the port comes back with it."""
import contextlib

import pytest

from lab import TWO_WORKERS, eventually, wait_for_ping
from nics import E1000E, MULTIQUEUE, VIRTIO
from topology import FAMILIES, IPV4
from traffic import steady_traffic


@contextlib.contextmanager
def outlived_under_traffic(lab):
    """Checks that the same process forwards before the block and after it."""
    lab.start(cores=TWO_WORKERS).wait_for_forwarding()
    pid = lab.pid()
    with steady_traffic(lab.near, IPV4.far), steady_traffic(lab.far, IPV4.near):
        yield
        lab.wait_for_forwarding()
    lab.check_forwarding(flows=16)
    assert lab.pid() == pid


def check_that_only_lan_is_down(lab):
    eventually(lambda: not lab.port('lan')['up'], 'the port to go down')
    for family in FAMILIES:
        wait_for_ping(lab.far, family.wan)


def unbind(lab):
    """The write returns only once the router has let go of the device."""
    address = lab.nics.lan.address
    lab.run(f'''echo {address} > /sys/bus/pci/devices/{address}/driver/unbind 2> /dev/null &
        await "! kill -0 $! 2> /dev/null"''')


def test_a_nic_is_unplugged_and_plugged_in_again(machine, make_lab):
    lab = make_lab(MULTIQUEUE)
    nic = MULTIQUEUE.lan
    with outlived_under_traffic(lab):
        try:
            machine.unplug(nic)
            check_that_only_lan_is_down(lab)
        except AssertionError:
            # A removal that hangs ends with the router. Later tests need the NIC.
            lab.run('systemctl stop bobsled')
            eventually(lambda: not machine.has(nic), 'the removal')
            raise
        finally:
            machine.plug(nic)
        lab.run(f'give {nic.address} vfio-pci')


@pytest.mark.parametrize('nics', [MULTIQUEUE, E1000E], ids=['virtio', 'e1000e'])
def test_a_nic_is_taken_from_vfio_and_given_back(make_lab, nics):
    lab = make_lab(nics)
    lab.ports[0]['pci'] = nics.lan.address.removeprefix('0000:').upper()
    with outlived_under_traffic(lab):
        unbind(lab)
        check_that_only_lan_is_down(lab)
        lab.run(f'give {nics.lan.address} vfio-pci')


@pytest.mark.parametrize('nics', [VIRTIO, E1000E], ids=['virtio', 'e1000e'])
def test_the_interface_of_an_xdp_port_is_made_again(make_lab, nics):
    lab = make_lab(nics, 'xdp')
    with outlived_under_traffic(lab):
        unbind(lab)
        check_that_only_lan_is_down(lab)
        lab.run(f'give {nics.lan.address} {nics.lan.driver}')


def test_an_xdp_port_reads_queues_that_come_while_it_runs(make_lab):
    """virtio refuses `ethtool -L` under an XDP program and e1000e has none, so the port is on a veth.

    A frame keeps the number of its queue on the way from the NIC to the veth.
    """
    lab = make_lab(MULTIQUEUE, 'xdp')
    lab.ports[0]['xdp'] = 'veth0'
    queues = 'numrxqueues 4 numtxqueues 4'
    lab.pending.append(f'''ip link add veth0 {queues} type veth peer name veth1 {queues}
        for end in veth0 veth1; do ethtool -L $end rx 1 tx 1; done
        ethtool -K veth1 tx off
        ip link add bridge0 up arp off type bridge mcast_snooping 0
        for member in veth1 {MULTIQUEUE.lan.interface}; do ip link set $member up master bridge0; done''')
    with outlived_under_traffic(lab):
        lab.run('ethtool -L veth0 rx 2; ethtool -L veth1 tx 2')
    assert lab.run("ethtool -S veth0 | grep -cE 'rx_queue_.*_redirect: [1-9]'") == '2'
