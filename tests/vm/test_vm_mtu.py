"""Jumbo frames, and a device whose MTU is small."""
import pytest

from lab import eventually, wait_for_ping
from nics import E1000, E1000E, NARROW, VIRTIO, VMXNET3
from topology import IPV4

JUMBO = {'virtio': VIRTIO, 'e1000': E1000, 'e1000e': E1000E, 'vmxnet3': VMXNET3}


@pytest.mark.parametrize('driver', JUMBO)
def test_jumbo_frames_cross(make_lab, driver):
    lab = make_lab(JUMBO[driver])
    lab.set_hosts_mtu(9000)
    for port in lab.ports:
        port['mtu'] = 9000
    lab.start()
    for address in (IPV4.lan, IPV4.far):
        wait_for_ping(lab.near, address, size=9000)
    lab.check_forwarding()


def test_an_xdp_port_carries_its_largest_mtu(make_lab):
    lab = make_lab(E1000E, 'xdp')
    lab.set_hosts_mtu(3822)
    for port in lab.ports:
        port['mtu'] = 3822
    lab.start()
    wait_for_ping(lab.near, IPV4.far, size=3822)


def test_a_port_takes_the_mtu_of_its_device(make_lab):
    lab = make_lab(NARROW).start()
    assert lab.run('cat /sys/class/net/{lan,wan}/mtu').split() == ['1500', '1450']
    wait_for_ping(lab.near, IPV4.far, size=1450)
    eventually(lambda: 'mtu = 1450' in lab.near.ping(IPV4.far, '-M', 'do', '-s', 1451 - 28, seconds=1).stdout,
               'an ICMP error')


def test_an_mtu_beyond_that_of_the_device_is_refused(make_lab):
    lab = make_lab(NARROW)
    lab.ports[1]['mtu'] = 1500
    assert '1450' in lab.refusal()
