"""What every kind of port must do, on each emulated NIC. Each router has two workers."""
import pytest

from lab import TWO_WORKERS, Lab, eventually, wait_for_ping
from nics import E1000, E1000E, MULTIQUEUE, VIRTIO, VMXNET3
from topology import FAMILIES, IPV4
from traffic import echo_over_tcp, tagged_host

# The NICs, the kind of port, and its `queues`.
SET_UPS = {
    'virtio': (VIRTIO, 'pci', None),
    'virtio_2_of_4_queues': (MULTIQUEUE, 'pci', 2),
    'virtio_1_of_4_queues': (MULTIQUEUE, 'pci', 1),
    'e1000': (E1000, 'pci', None),
    'e1000e': (E1000E, 'pci', None),
    'vmxnet3': (VMXNET3, 'pci', None),
    'xdp_virtio': (VIRTIO, 'xdp', None),
    'xdp_e1000e': (E1000E, 'xdp', None),
}
VLAN_GATEWAYS = ['203.0.113.1', '2001:db8:3::1']


@pytest.fixture(scope='module', params=SET_UPS)
def lab(request, machine):
    nics, kind, queues = SET_UPS[request.param]
    with Lab(machine, nics, kind) as made:
        if queues:
            for port in made.ports:
                port['queues'] = queues
        made.ports.append({'name': 'lan.10', 'parent': 'lan', 'vlan': 10,
                           'addresses': ['203.0.113.1/24', '2001:db8:3::1/64']})
        yield made.start(cores=TWO_WORKERS)


def test_pings_reach_the_router_and_cross_it(lab):
    for family in FAMILIES:
        wait_for_ping(lab.near, family.lan)
        wait_for_ping(lab.far, family.wan)
        wait_for_ping(lab.near, family.far, size=1500)


def test_tcp_crosses_by_both_workers(lab):
    lab.wait_for_forwarding()
    before = lab.stats()['workers']
    lab.check_forwarding(flows=8)
    assert all(now['rx'] > then['rx'] + 20 for now, then in zip(lab.stats()['workers'], before))


def test_a_sub_interface_forwards(lab):
    addresses = ['203.0.113.2/24', '2001:db8:3::2/64']
    with tagged_host(lab.near, lab.nics.lan.name, 10, addresses, VLAN_GATEWAYS) as host:
        for family, gateway in zip(FAMILIES, VLAN_GATEWAYS):
            wait_for_ping(host, gateway)
            wait_for_ping(host, family.far, size=1500)
        echo_over_tcp(host, lab.far, IPV4.far, size=50_000)


def test_the_port_follows_its_link(machine, lab):
    eventually(lambda: lab.port('wan')['up'], 'the link')
    machine.set_link(lab.nics.wan, False)
    try:
        eventually(lambda: not lab.port('wan')['up'], 'the loss of the link')
        eventually(lambda: 'Net Unreachable' in lab.near.ping(IPV4.far, seconds=0.5).stdout, 'an ICMP error')
    finally:
        machine.set_link(lab.nics.wan, True)
    lab.wait_for_forwarding()


def test_forwarding_resumes_after_sigkill(lab):
    lab.signal_and_await_restart('KILL')
    lab.wait_for_forwarding()
