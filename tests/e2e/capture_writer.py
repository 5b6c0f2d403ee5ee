"""Writes pcap and pcapng files byte by byte, for the shapes and the damage that scapy does not write."""
import struct

ETHERNET, RAW, WIFI, SLL, SLL2 = 1, 101, 105, 113, 276
NANOSECONDS, MODIFIED = 0xa1b23c4d, 0xa1b2cd34


def pcap(packets, link_type=ETHERNET, order='<', magic=0xa1b2c3d4, snap=262144, minor=4, zone=0, sigfigs=0):
    """The packets are cut at `snap`."""
    def record(packet):
        lengths = len(packet[:snap]), len(packet)
        header = struct.pack(order + 'IIII', 0, 0, *(lengths if minor > 2 else reversed(lengths)))
        return header + bytes(8 if magic == MODIFIED else 0) + packet[:snap]

    return (struct.pack(order + 'IHHiIII', magic, 2, minor, zone, sigfigs, snap, link_type)
            + b''.join(record(bytes(packet)) for packet in packets))


class Pcapng:
    """Makes the blocks of a section in one byte order."""

    def __init__(self, order='<'):
        self.order = order

    def block(self, kind, layout, *fields, data=b'', options=b''):
        body = struct.pack(self.order + layout, *fields) + data + bytes(-len(data) % 4) + options
        length = struct.pack(self.order + 'I', len(body) + 12)
        return struct.pack(self.order + 'I', kind) + length + body + length

    def section(self, major=1):
        return self.block(0x0a0d0d0a, 'IHHq', 0x1a2b3c4d, major, 0, -1)

    def interface(self, link_type, snap=0):
        return self.block(1, 'HHI', link_type, 0, snap)

    def enhanced(self, interface, packet, snap=None):
        data = bytes(packet)[:snap]
        comment = struct.pack(self.order + 'HH4sI', 1, 4, b'note', 0)
        return self.block(6, 'IIIII', interface, 0, 0, len(data), len(packet), data=data, options=comment)

    def obsolete(self, interface, packet):
        return self.block(2, 'HHIIII', interface, 7, 0, 0, len(packet), len(packet), data=bytes(packet))

    def simple(self, packet, snap=None):
        return self.block(3, 'I', len(packet), data=bytes(packet)[:snap])

    def statistics(self):
        return self.block(5, 'III', 0, 0, 0)
