"""What the hosts send through the guest."""
import concurrent.futures
import contextlib
import fcntl
import os
import random
import select
import socket
import struct
import sys
import threading

from machine import PATIENCE
from namespaces import Namespace
from topology import address_family

SOL_PACKET, PACKET_AUXDATA, TP_STATUS_VLAN_VALID = 263, 8, 0x10
TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454ca, 0x2, 0x1000

FLOOD = """
import socket, sys, time
sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
while True:
    for port in range(9000, 9008):
        sender.sendto(b"flood", (sys.argv[1], port))
    time.sleep(0.01)
"""


def echo_over_tcp(client, server, address, flows=1, size=200_000):
    """Sends `size` bytes in all to the server and back, over several connections, and compares them."""
    data = random.Random(1).randbytes(size // flows)

    def receive(connection):
        with connection.makefile('rb') as stream:
            return stream.read(len(data))

    def echo(listener):
        connection = stack.enter_context(listener.accept()[0])
        connection.settimeout(PATIENCE)
        connection.sendall(receive(connection))

    def call(connection, listener):
        connection.settimeout(PATIENCE)
        connection.connect(listener.getsockname())
        connection.sendall(data)
        return receive(connection)

    with contextlib.ExitStack() as stack:
        listener, *callers = (stack.enter_context(host.socket(address_family(address), socket.SOCK_STREAM))
                              for host in [server] + [client] * flows)
        # A connection that closed in the usual way could send its last segment again during a later test.
        for each in (listener, *callers):
            each.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack('ii', 1, 0))
        listener.settimeout(PATIENCE)
        listener.bind((address, 0))
        listener.listen(flows)
        pool = stack.enter_context(concurrent.futures.ThreadPoolExecutor(2 * flows))
        for _ in callers:
            pool.submit(echo, listener)
        calls = [pool.submit(call, caller, listener) for caller in callers]
        assert [each.result() == data for each in calls] == [True] * flows


@contextlib.contextmanager
def lasting_transfers(client, server, addresses, flows=16):
    """Keeps data moving both ways on that many TCP connections to each address, and compares it.

    It yields a function that returns once every connection has carried more.
    """
    data = random.Random(2).randbytes(2000)
    rounds, stop = threading.Semaphore(0), threading.Event()

    def transfer(pairs):
        while not stop.wait(0.02):
            for ends in (pairs, [pair[::-1] for pair in pairs]):
                for sender, _ in ends:
                    sender.sendall(data)
                for _, receiver in ends:
                    with receiver.makefile('rb', len(data)) as stream:
                        assert stream.read(len(data)) == data
            rounds.release()

    def await_more():
        while rounds.acquire(blocking=False):
            pass
        # The round that is under way may have been all but over.
        for _ in range(2):
            assert rounds.acquire(timeout=PATIENCE), moving.exception() if moving.done() else 'a stall'

    with contextlib.ExitStack() as stack:
        pairs = []
        for address in addresses:
            kind = address_family(address), socket.SOCK_STREAM
            listener = stack.enter_context(server.socket(*kind))
            callers = [stack.enter_context(client.socket(*kind)) for _ in range(flows)]
            for each in (listener, *callers):
                each.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack('ii', 1, 0))
                each.settimeout(PATIENCE)
            listener.bind((address, 0))
            listener.listen()
            for caller in callers:
                caller.connect(listener.getsockname())
                pairs.append((caller, stack.enter_context(listener.accept()[0])))
                pairs[-1][1].settimeout(PATIENCE)
        moving = stack.enter_context(concurrent.futures.ThreadPoolExecutor(1)).submit(transfer, pairs)
        stack.callback(stop.set)
        yield await_more
        stop.set()
        moving.result()


def udp_listener(host, address):
    listener = host.socket(address_family(address), socket.SOCK_DGRAM)
    listener.settimeout(PATIENCE)
    listener.bind((address, 0))
    return listener


@contextlib.contextmanager
def steady_traffic(host, address):
    """Sends several hundred datagrams a second to an IPv4 address, which leaves the emulator some time."""
    sender = host.start(sys.executable, '-c', FLOOD, address)
    try:
        yield
    finally:
        sender.kill()


def relay(tap, wire, vlan, stop):
    while stop not in (ready := select.select([tap, wire, stop], [], [])[0]):
        with contextlib.suppress(OSError):  # Either link may be down.
            if tap in ready:
                frame = tap.read(65536)
                wire.send(frame[:12] + struct.pack('!HH', 0x8100, vlan) + frame[12:])
            if wire in ready:
                # Linux has taken the tag out of the frame, and gives it in a struct tpacket_auxdata.
                frame, [(_, _, beside)], _, source = wire.recvmsg(65536, socket.CMSG_SPACE(20))
                status, tag = struct.unpack('I12xH2x', beside)
                is_ours = status & TP_STATUS_VLAN_VALID and tag & 0xfff == vlan
                if is_ours and source[2] != socket.PACKET_OUTGOING:
                    tap.write(frame)


@contextlib.contextmanager
def tagged_host(beside, interface, vlan, addresses, gateways):
    """Yields a host in a VLAN on another host's wire. A thread tags its frames, so Linux needs no 8021q."""
    with contextlib.ExitStack() as stack:
        host = stack.enter_context(contextlib.closing(Namespace()))
        with host.entered():
            tap = stack.enter_context(open('/dev/net/tun', 'r+b', 0))
        fcntl.ioctl(tap, TUNSETIFF, struct.pack('16sH22x', b'eth0', IFF_TAP | IFF_NO_PI))
        wire = stack.enter_context(beside.wire(interface))
        wire.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        host.ip(f'link set eth0 address 02:00:00:00:00:{vlan:02x} up',
                *(f'address add {address} dev eth0' for address in addresses),
                *(f'route add default via {gateway}' for gateway in gateways))
        stop = os.eventfd(0)
        stack.callback(os.close, stop)
        thread = threading.Thread(target=relay, args=(tap, wire, vlan, stop), daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(os.eventfd_write, stop, 1)
        yield host
