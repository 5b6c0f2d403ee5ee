"""`systemctl reload` on a router that forwards between NICs."""
import itertools
import socket
import threading

from lab import wait_for_ping
from namespaces import SO_RCVBUFFORCE
from nics import E1000, VIRTIO
from topology import IPV4
from traffic import tagged_host, udp_listener


def test_a_reload_adds_a_sub_interface_and_a_nic_without_loss_and_a_wrong_one_changes_nothing(make_lab):
    lab = make_lab(VIRTIO)
    lab.pending.append(f'give {E1000.lan.address} vfio-pci')
    lab.start().wait_for_forwarding()
    pid, stop, sent = lab.pid(), threading.Event(), []

    def send(sender, target):
        for number in itertools.takewhile(lambda _: not stop.wait(0.02), itertools.count()):
            sent.append(b'%d' % number)
            sender.sendto(sent[-1], target)

    with udp_listener(lab.far, IPV4.far) as listener, \
            lab.near.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
        thread = threading.Thread(target=send, args=(sender, listener.getsockname()))
        thread.start()
        try:
            lab.ports += [{'name': 'lan.10', 'parent': 'lan', 'vlan': 10, 'addresses': ['203.0.113.1/24']},
                          {'name': 'spare', 'pci': E1000.lan.address}]
            lab.configure()
            lab.run('systemctl reload bobsled')
            lab.ports.append({'name': 'missing', 'pci': '0000:7f:00.0'})
            lab.configure()
            lab.run('if systemctl reload bobsled 2> /dev/null; then exit 1; fi')
            with tagged_host(lab.near, VIRTIO.lan.name, 10, ['203.0.113.2/24'], ['203.0.113.1']) as host:
                wait_for_ping(host, IPV4.far)
        finally:
            stop.set()
            thread.join()
        assert sent and [listener.recv(100) for _ in sent] == sent
    assert [port['name'] for port in lab.stats()['ports']] == ['lan', 'wan', 'lan.10', 'spare']
    assert lab.pid() == pid
