"""Ordinary tools on two hosts, through a router whose kernel forwards nothing."""
import concurrent.futures
import hashlib
import random
import socket

import pytest

from topology import Lab, Network, address_family, each_family

pytestmark = each_family


@pytest.fixture(scope='module', params=['xdp', 'tap'])
def lab(request):
    with Network() as network:
        made = Lab(network, request.param)
        made.ports[1]['mtu'] = 1400
        made.far.ip('link set eth0 mtu 1400')
        yield made.start().route_to_remote()


def test_the_first_ping_is_not_lost(lab, family):
    before = lab.bobsled.stats()['tx']
    assert lab.near.reaches(family.far)
    assert lab.near.reaches(family.remote)
    assert lab.bobsled.stats()['tx'] >= before + 3


def test_the_router_answers_each_ping_once(lab, family):
    for address in (family.lan, family.wan):
        output = lab.near.run('ping', '-n', '-c', 3, '-i', 0.02, '-W', 10, address).stdout
        assert '3 received, 0% packet loss' in output


def test_the_router_pings_its_neighbours(lab, family):
    assert lab.router.reaches(family.near) and lab.router.reaches(family.far)


def test_traceroute_shows_the_router(lab, family):
    output = lab.near.run('traceroute', '-n', '-q', 1, '-N', 1, '-w', 10, family.remote).stdout
    assert [line.split()[1] for line in output.splitlines()[1:]] == [family.lan, family.remote]


def test_path_mtu_discovery(lab, family):
    headers = 28 if family.version == 4 else 48
    assert '1400' in lab.near.ping(family.remote, '-M', 'do', '-s', 1500 - headers).stdout.split('From')[1]
    assert 'mtu 1400' in lab.near.ip(f'route get {family.remote}')
    assert lab.near.reaches(family.remote, '-M', 'do', '-s', 1400 - headers)


def test_large_pings_cross_in_fragments(lab, family):
    # The first ping teaches an IPv6 sender the path's MTU.
    lab.near.ping(family.far, '-M', 'dont', '-s', 5000)
    assert lab.near.reaches(family.far, '-M', 'dont', '-s', 5000)


def test_tcp_carries_a_file_intact(lab, family):
    data = random.Random(1).randbytes(4 << 20)
    listener = lab.far.socket(address_family(family.remote), socket.SOCK_STREAM)
    listener.settimeout(60)
    listener.bind((family.remote, 0))
    listener.listen()

    def receive():
        with listener.accept()[0] as connection:
            connection.settimeout(60)
            return hashlib.file_digest(connection.makefile('rb'), 'sha256').digest()

    with concurrent.futures.ThreadPoolExecutor() as pool:
        received = pool.submit(receive)
        with lab.near.socket(address_family(family.remote), socket.SOCK_STREAM) as sender:
            sender.settimeout(60)
            sender.connect(listener.getsockname())
            sender.sendall(data)
        assert received.result() == hashlib.sha256(data).digest()
