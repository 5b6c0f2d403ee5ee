"""Receives and decodes sFlow version 5, and checks every length on the way."""
import ipaddress
import socket
import struct
from types import SimpleNamespace

from harness import wait_until

HOST, DISCARDED, UNKNOWN = 0x3fffffff, 0x40000000, 0xffffffff
IF_COUNTERS = ('index type speed direction status in_octets in_unicast in_multicast in_broadcast in_discards '
               'in_errors in_unknown out_octets out_unicast out_multicast out_broadcast out_discards '
               'out_errors promiscuous').split()


class Xdr:
    def __init__(self, data):
        self.data = data

    def take(self, layout):
        values = struct.unpack_from('>' + layout, self.data)
        self.data = self.data[struct.calcsize('>' + layout):]
        return values

    def word(self):
        return self.take('I')[0]

    def opaque(self):
        size = self.word()
        value, padding = self.take(f'{size}s{-size % 4}s')
        assert not any(padding)
        return value

    def address(self):
        return str(ipaddress.ip_address(self.take({1: '4s', 2: '16s'}[self.word()])[0]))

    def structures(self):
        """Yields each format with a reader for its body, which the caller must read to its end."""
        for _ in range(self.word()):
            kind, body = self.word(), Xdr(self.opaque())
            yield kind, body
            assert body.data == b''
        assert self.data == b''


def decode_flow(body):
    flow = SimpleNamespace(vlans=None, next_hop=None)
    flow.sequence, flow.source, flow.rate, flow.pool, flow.drops, flow.input, flow.output = body.take('7I')
    for kind, record in body.structures():
        if kind == 1:
            flow.protocol, flow.length, flow.stripped = record.take('3I')
            flow.header = record.opaque()
        elif kind == 1001:
            flow.vlans = record.take('4I')
        elif kind == 1002:
            flow.next_hop, flow.masks = record.address(), record.take('2I')
    return flow


def decode_counters(body):
    sample = SimpleNamespace(sequence=body.word(), source=body.word())
    for kind, record in body.structures():
        if kind == 1:
            vars(sample).update(zip(IF_COUNTERS, record.take('IIQIIQ6IQ6I')))
        elif kind == 1005:
            sample.name = record.opaque().decode()
    return sample


class Collector:
    """`receive` adds to `datagrams`, `flows` and `counters`. `address` is for the configuration."""

    def __init__(self, bound):
        self.socket = bound
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        bound.setblocking(False)
        host, port = bound.getsockname()[:2]
        self.address = f'[{host}]:{port}' if ':' in host else f'{host}:{port}'
        self.datagrams, self.flows, self.counters = [], [], []

    def receive(self):
        """Takes what has come, or a few hundred datagrams of a flood."""
        for _ in range(300):
            try:
                data = self.socket.recv(65536)
            except BlockingIOError:
                break
            reader = Xdr(data)
            assert reader.word() == 5
            datagram = SimpleNamespace(size=len(data), agent=reader.address())
            datagram.sub_agent, datagram.sequence, datagram.uptime = reader.take('3I')
            self.datagrams.append(datagram)
            for kind, body in reader.structures():
                samples, decode = {1: (self.flows, decode_flow), 2: (self.counters, decode_counters)}[kind]
                samples.append(decode(body))
        return self

    def wait_for(self, kind, matches):
        """Returns the first of the `flows` or `counters` that matches."""
        return wait_until(lambda: next(filter(matches, getattr(self.receive(), kind)), None), f'sFlow {kind}')
