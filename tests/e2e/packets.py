"""Frames for the default ports, and what a plain router makes of them."""
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether
from scapy.utils import checksum

from harness import mac

# The sender, and a destination behind each family's route in ROUTES.
HOST4, HOST6 = '192.0.2.2', '2001:db8:1::2'
FAR4, FAR6 = '198.51.100.7', '2001:db8:100::7'
ROUTES = ['198.51.100.0/24 via 203.0.113.2', '2001:db8:100::/48 via 2001:db8:2::2']


def ether(**fields):
    return Ether(**{'src': mac('lan', 2), 'dst': mac('lan'), **fields})


def ip(dst=FAR4, ttl=64, **fields):
    """A header of the destination's family."""
    if ':' in dst:
        return IPv6(**{'src': HOST6, 'dst': dst, 'hlim': ttl, **fields})
    return IP(**{'src': HOST4, 'dst': dst, 'ttl': ttl, **fields})


def udp(dst=FAR4, size=None, sport=5000, dport=6000, **fields):
    """A frame from the host on lan. `size` is that of the IP packet."""
    packet = ip(dst, **fields) / UDP(sport=sport, dport=dport)
    payload = 10 if size is None else size - len(packet)
    return ether() / packet / bytes(i % 251 for i in range(payload))


def forwarded(frame, port='wan', host=2):
    """The frame's bytes after one hop. scapy works the checksum out afresh."""
    frame = bytes(frame)
    if frame[14] >> 4 == 6:
        packet = frame[14:21] + bytes([frame[21] - 1]) + frame[22:54 + int.from_bytes(frame[18:20], 'big')]
    else:
        end = 14 + 4 * (frame[14] & 15)
        head, tail = frame[14:22] + bytes([frame[22] - 1, frame[23]]), frame[26:end]
        payload = frame[end:14 + int.from_bytes(frame[16:18], 'big')]
        packet = head + checksum(head + b'\0\0' + tail).to_bytes(2, 'big') + tail + payload
    return bytes.fromhex((mac(port, host) + mac(port)).replace(':', '')) + frame[12:14] + packet
