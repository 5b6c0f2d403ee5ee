"""What a `pci` port needs in order to start, and how the router names what is lacking."""
from nics import E1000E, MULTIQUEUE, VIRTIO, VMXNET3

DRIVERS = '/usr/lib/x86_64-linux-gnu/dpdk/pmds-*'


def test_pages_of_1_gib_are_enough(make_lab):
    lab = make_lab(VIRTIO)
    assert lab.run('reserve 0 1; cat /sys/kernel/mm/hugepages/hugepages-1048576kB/free_hugepages') == '1'
    lab.start().wait_for_forwarding()


def test_without_huge_pages(make_lab):
    lab = make_lab(VIRTIO)
    lab.pending.append('reserve 0 0')
    assert 'huge pages' in lab.refusal()


def test_an_address_without_a_device(make_lab):
    lab = make_lab(VIRTIO)
    lab.ports[1]['pci'] = '0000:07:00.0'
    message = lab.refusal()
    assert 'no PCI device' in message and '0000:07:00.0' in message


def test_a_nic_that_linux_still_drives(make_lab):
    lab = make_lab(E1000E)
    lab.pending.append(f'give {E1000E.wan.address} e1000e')
    message = lab.refusal()
    assert 'e1000e' in message and 'vfio-pci' in message


def test_a_driver_that_is_not_installed(make_lab):
    lab = make_lab(VMXNET3)
    lab.run(f'mkdir -p /root/drivers; mv {DRIVERS}/librte_net_vmxnet3.* /root/drivers/')
    try:
        assert 'librte-net-' in lab.refusal()
    finally:
        lab.run(f'mv /root/drivers/* {DRIVERS}/')


def test_a_vfio_file_that_the_service_may_not_open(make_lab):
    lab = make_lab(VIRTIO)
    file = lab.run(f'''group=$(readlink /sys/bus/pci/devices/{VIRTIO.lan.address}/iommu_group)
        chgrp root /dev/vfio/${{group##*/}}; echo /dev/vfio/${{group##*/}}''')
    try:
        assert file in lab.refusal()
    finally:
        lab.run(f'chgrp bobsled {file}')


def test_more_queues_than_the_device_has(make_lab):
    lab = make_lab(MULTIQUEUE)
    lab.ports[0]['queues'] = 5
    message = lab.refusal()
    assert '5 queues' in message and 'has 4' in message
