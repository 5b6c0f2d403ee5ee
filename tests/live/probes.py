"""Sends frames into a lab and finds out where they went, without waiting for a fixed time.

Marker datagrams follow the frames along each way through the router: through the workers, up to Linux, and
down from it. Once the markers have arrived, a frame that has not is not coming.
"""
import collections
import contextlib
import itertools
import socket
import struct
import time

from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from harness import wait_until
from topology import FAMILIES, IPV4, IPV6

PATIENCE = 30
MARKER_PORT, PORT, OTHER_PORT = 9, 9000, 9001
PORT_OF = {'near': 'lan', 'far': 'wan'}
DOT1Q, DOT1AD = 0x8100, 0x88a8

Error = collections.namedtuple('Error', 'source type code mtu')


def eventually(observe, expected):
    """Like wait_until, but a failure shows what was observed."""
    deadline = time.monotonic() + PATIENCE
    while (observed := observe()) != expected:
        assert time.monotonic() < deadline, f'observed {observed}, expected {expected}'
        time.sleep(0.01)


def ip(source, destination, ttl=64, **fields):
    if ':' in destination:
        return IPv6(src=source, dst=destination, hlim=ttl, **fields)
    return IP(src=source, dst=destination, ttl=ttl, **fields)


def udp(destination, origin='near', port=PORT, **fields):
    source = getattr(IPV6 if ':' in destination else IPV4, origin)
    return ip(source, destination, **fields) / UDP(sport=7000, dport=port)


def octets(mac):
    return bytes.fromhex(mac.replace(':', ''))


def waiting_in(receiver):
    """Takes what has come in to a socket."""
    found = []
    receiver.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            data, sender = receiver.recvfrom(65536)
            if receiver.family != socket.AF_PACKET or sender[2] != socket.PACKET_OUTGOING:
                found.append(data)
    return found


def error_in(frame):
    packet = Ether(frame).payload
    if packet.version == 4 and packet.proto == socket.IPPROTO_ICMP:
        return Error(packet.src, packet[ICMP].type, packet[ICMP].code, packet[ICMP].nexthopmtu or None)
    if packet.version == 6 and packet.nh == socket.IPPROTO_ICMPV6:
        return Error(packet.src, packet.payload.type, packet.payload.code,
                     packet.payload.mtu if packet.payload.type == 2 else None)
    return None


class Probes:
    """Watches a running lab. The places are 'near', 'far', and 'host' for Linux on the router."""

    def __init__(self, lab):
        self.lab = lab
        self.numbers = itertools.count()
        self.spaces = {'near': lab.near, 'far': lab.far, 'host': lab.router}
        self.macs = {}
        for side, port in PORT_OF.items():
            host = self.spaces[side]
            self.macs.update({side: host.mac('eth0'), port: lab.router.mac(port)})
            # With static neighbours, no frame is overtaken while it waits for ARP or ND.
            host.ip('address add fe80::2/64 dev eth0',
                    *(f'neigh replace {address} lladdr {self.macs[port]} dev eth0'
                      for address in ('fe80::1', getattr(IPV6, port))))
            lab.router.ip(f'address add fe80::1/64 dev {port}')
        self.pin_neighbours()
        self.wires = {side: self.spaces[side].wire('eth0') for side in PORT_OF}
        self.markers = {place: self.listen(place, MARKER_PORT) for place in self.spaces}
        # The hosts listen as well, so that they send no errors of their own.
        self.listeners = {place: [self.listen(place, port) for port in (PORT, OTHER_PORT)]
                          for place in self.spaces}

    def pin_neighbours(self):
        self.lab.router.ip(*(f'neigh replace {address} lladdr {self.macs[side]} dev {port}'
                             for side, port in PORT_OF.items()
                             for address in ('fe80::2', *(getattr(family, side) for family in FAMILIES))))

    def listen(self, place, port):
        listener = self.spaces[place].socket(socket.AF_INET6, socket.SOCK_DGRAM)
        listener.bind(('::', port))
        return listener

    def pass_marker(self, origin, target):
        if 'host' in (origin, target):
            address, device = ('fe80::2', PORT_OF[target]) if origin == 'host' else ('fe80::1', 'eth0')
            with self.spaces[origin].entered():
                destination = (address, MARKER_PORT, 0, socket.if_nametoindex(device))
        else:
            destination = (getattr(IPV6, target), MARKER_PORT)
        marker = b'marker %d' % next(self.numbers)

        def arrives():
            self.markers[origin].sendto(marker, destination)
            self.markers[target].settimeout(0.5)
            with contextlib.suppress(TimeoutError):
                return marker in iter(lambda: self.markers[target].recv(100), None)

        wait_until(arrives, f'a marker from {origin} to {target}', PATIENCE)

    def pass_markers(self, origin):
        other = 'far' if origin == 'near' else 'near'
        for way in ((origin, other), (origin, 'host'), ('host', other), ('host', origin), (other, origin)):
            self.pass_marker(*way)

    def catch_up(self):
        """Returns when bobsled has read the changes that Linux has announced so far."""
        for verb in ('add', 'del') if self.lab.bobsled else ():
            self.lab.router.ip(f'address {verb} 198.19.255.255/32 dev lo scope host')
            eventually(lambda: 'local' in self.lab.bobsled.ask('route get 198.19.255.255')[0], verb == 'add')

    def change(self, *commands):
        self.lab.router.ip(*commands)
        self.catch_up()

    def frame(self, packet, origin='near', mac=None, tags=()):
        """The frame goes to the port's MAC unless given another. A tag is its type and its 16 bits."""
        return (octets(mac or self.macs[PORT_OF[origin]]) + octets(self.macs[origin])
                + b''.join(struct.pack('!HH', *tag) for tag in tags)
                + (b'\x08\x00' if packet.version == 4 else b'\x86\xdd') + bytes(packet))

    def collect(self):
        return {**{side: waiting_in(wire) for side, wire in self.wires.items()},
                'host': [data for listener in self.listeners['host'] for data in waiting_in(listener)]}

    def exchange(self, frames, origin='near'):
        """Returns the frames that came to 'near' and 'far', and the datagrams that came to 'host'."""
        self.collect()
        for frame in frames:
            self.wires[origin].send(frame)
        self.pass_markers(origin)
        return self.collect()

    def arrivals(self, packet, origin='near', length=0, **framing):
        """Marks the packet, pads it to `length` and sends it. Gives (place, data) for each copy or quote."""
        mark = b'probe %06d' % next(self.numbers)
        marked = packet / mark.ljust(length - len(packet), b'.')
        seen = self.exchange([self.frame(marked, origin, **framing)], origin)
        return [(place, data) for place in seen for data in seen[place] if mark in data]

    def places(self, packet, origin='near', **framing):
        """The places that the packet reached, once for each copy."""
        return [place for place, data in self.arrivals(packet, origin, **framing)
                if place == 'host' or not error_in(data)]

    def gateways(self, packet, origin='near'):
        """The MACs to which the packet was forwarded."""
        return [data[:6].hex(':') for place, data in self.arrivals(packet, origin)
                if place != 'host' and not error_in(data)]

    def expect(self, places):
        """Waits until datagrams from near to each address reach exactly the places given for it."""
        eventually(lambda: {address: self.places(udp(address)) for address in places}, places)
