"""memif links, whose peers come and go."""
import concurrent.futures
import contextlib
import os
import signal
import socket
import struct
import time

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from harness import wait_until, write_pcap
from topology import FAMILIES, IPV4, with_length

ADDRESSES = {'server': 'lan', 'client': 'near'}

# The messages of memif's control protocol, version 2.0.
INIT, ADD_REGION, ADD_RING, CONNECT, CONNECTED, DISCONNECT = range(3, 9)
MESSAGE_SIZE = 128
RING_COOKIE = 0x3e31f20


def memif(network, role):
    return f'net_memif0,role={role},socket-abstract=no,socket={network.folder}/memif'


def make_end(network, role, name='link', queues=1):
    ports = [{'name': name, 'vdev': memif(network, role), 'addresses': with_length(ADDRESSES[role]),
              'queues': queues}]
    return network.bobsled(network.namespace(), {'ports': ports})


def await_answers(client):
    for family in FAMILIES:
        client.namespace.ip('neigh flush all')
        wait_until(lambda: client.namespace.reaches(family.lan, seconds=0.3), 'answer')


@contextlib.contextmanager
def connected_client(path, steps=6):
    """A client with one region, which holds an empty ring each way. It has taken that many steps."""
    ring_bytes = 1 << 15
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as channel, \
            open(os.memfd_create('memif'), 'r+b', 0) as region, open(os.eventfd(0), 'rb', 0) as bell:
        region.write(2 * struct.pack('<IH', RING_COOKIE, 1).ljust(ring_bytes, b'\0'))
        messages = [(struct.pack('<HH', INIT, 0x200), []),
                    (struct.pack('<HHQ', ADD_REGION, 0, 2 * ring_bytes), [region.fileno()]),
                    (struct.pack('<4HIB', ADD_RING, 1, 0, 0, 0, 10), [bell.fileno()]),
                    (struct.pack('<4HIB', ADD_RING, 0, 0, 0, ring_bytes, 10), [bell.fileno()]),
                    (struct.pack('<H', CONNECT), [])]
        channel.connect(str(path))
        channel.settimeout(30)
        for message, files in messages[:steps]:
            if channel.recv(MESSAGE_SIZE)[0] == DISCONNECT:
                assert steps <= len(messages), 'the server has not let go of the last client'
                break
            socket.send_fds(channel, [message.ljust(MESSAGE_SIZE, b'\0')], files)
        if steps > len(messages):
            assert channel.recv(MESSAGE_SIZE)[0] == CONNECTED
        yield region


def flood(region):
    """Offers 60,000 long frames, so that a worker spends most of its time in the ring."""
    head_at, slots_at = 6, 128
    os.pwrite(region.fileno(), 1024 * struct.pack('<HHIII', 0, 0, 2000, 20_000, 0), slots_at)
    os.pwrite(region.fileno(), struct.pack('<H', 60_000), head_at)


@pytest.mark.parametrize('name, tap', [('link', 'link'), ('lo', 'bobsled0')])
def test_two_routers_talk_over_memif(network, name, tap):
    server, client = (make_end(network, role, name).start() for role in ADDRESSES)
    await_answers(client)
    client.stop()
    wait_until(lambda: 'NO-CARRIER' in server.namespace.ip(f'link show {tap}'), 'loss of carrier')


@pytest.mark.parametrize('end', ['stop', 'kill'])
def test_the_client_may_start_first_and_either_end_may_restart(network, end):
    client, server = (make_end(network, role).start() for role in ('client', 'server'))
    await_answers(client)
    for router in (server, client):
        getattr(router, end)()
        router.start()
        await_answers(client)
    assert client.log().count('Failed to connect') <= 1


def test_a_server_always_stops_cleanly(network):
    """The exit races with the EAL's interrupt thread, and several at once make that lose more often."""
    servers = [network.bobsled(network.namespace(), {'ports': [
        {'name': 'vm', 'tap': False, 'vdev': f'{memif(network, "server")}{number}'}]}) for number in range(6)]
    with concurrent.futures.ThreadPoolExecutor(len(servers)) as pool:
        list(pool.map(lambda server: [server.start().stop() for _ in range(4)], servers))


def test_a_client_with_fewer_queues_gets_no_link(network):
    server = make_end(network, 'server', queues=2).start()
    equal, smaller = (make_end(network, 'client', queues=queues) for queues in (2, 1))
    await_answers(equal.start())
    equal.stop()
    wait_until(lambda: not server.stats()['ports'][0]['up'], 'the link to go down')
    received = server.stats()['rx']
    smaller.start()
    wait_until(lambda: 'fewer than 2 queues' in server.log(), 'the reason')
    assert not smaller.namespace.reaches(IPV4.lan, seconds=1)
    assert (server.stats()['rx'], server.stats()['ports'][0]['up']) == (received, 0)
    smaller.stop()
    await_answers(equal.start())


def test_a_client_outlasts_a_server_that_does_not_answer(network):
    server = make_end(network, 'server').start()
    server.process.send_signal(signal.SIGSTOP)
    client = make_end(network, 'client').start()
    time.sleep(1.5)  # Long enough for more calls than the server's backlog holds.
    client.stop()
    server.process.send_signal(signal.SIGCONT)
    await_answers(client.start())


def test_a_server_that_hangs_up_does_not_make_another_port_call_again(network):
    namespace = network.namespace()
    silent, rude = servers = [namespace.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) for _ in range(2)]
    ports = []
    for number, server in enumerate(servers):
        server.bind(f'{network.folder}/memif{number}')
        server.listen(1)
        server.settimeout(30)
        ports.append({'name': f'link{number}',
                      'vdev': f'net_memif{number},socket-abstract=no,socket={server.getsockname()}'})
    router = network.bobsled(namespace, {'ports': ports}).start()
    for _ in range(6):
        rude.accept()[0].close()
    router.stop()
    silent.accept()[0].close()
    silent.setblocking(False)
    with pytest.raises(BlockingIOError):
        silent.accept()


def test_a_client_may_leave_at_each_step_of_the_handshake(network):
    server = make_end(network, 'server').start()
    for steps in 100 * list(range(6)):
        with connected_client(network.folder / 'memif', steps):
            pass
    await_answers(make_end(network, 'client').start())
    assert server.process.poll() is None


def test_a_peer_may_leave_at_any_moment_under_traffic(network):
    write_pcap(network.folder / 'in.pcap', [Ether() / IP(src=IPV4.near, dst=IPV4.remote) / UDP()] * 64)
    router = network.bobsled(network.namespace(), {'ports': [
        {'name': 'vm', 'tap': False, 'vdev': memif(network, 'server')},
        {'name': 'in', 'pcap': {'rx': str(network.folder / 'in.pcap'), 'loop': True}}]}).start()
    router.ask(f'neigh add {IPV4.far} lladdr 02:00:00:00:00:09 dev vm')
    router.ask(f'route add default via {IPV4.far} dev vm')
    for _ in range(500):
        with connected_client(network.folder / 'memif') as region:
            flood(region)
            time.sleep(0.002)
        time.sleep(0.001)
    stats = router.stats()
    assert stats['ports'][0]['rx'] > 0 and stats['drops']['tx_full'] > 0
