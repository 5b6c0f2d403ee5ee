"""Writes a fuzz target's binary seeds: make_seeds.py TARGET FOLDER."""
import bz2
import gzip
import lzma
import struct
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / 'e2e'))
import capture_writer  # noqa: E402
import mrt_writer  # noqa: E402

LINES = '198.51.100.0/24 via 192.0.2.2\r\n2001:db8::/32\r\n'


def netlink_seeds():
    """Seeds for a link, its address, a neighbour, a nexthop object, a group, and routes of each shape."""
    def word(number):
        return struct.pack('=I', number)

    def attribute(kind, value):
        return struct.pack('=HH', 4 + len(value), kind) + value + bytes(-len(value) % 4)

    def message(kind, head, attributes):
        body = head + b''.join(attribute(*each) for each in attributes.items())
        return struct.pack('=IHHII', 16 + len(body), kind, 0, 0, 0) + body

    for family, subnet in ((2, bytes([192, 0, 2])), (10, bytes.fromhex('20010db8').ljust(15, b'\0'))):
        route = bytes([family, 24, 0, 0, 254, 3, 0, 1]) + word(0)
        paths = [attribute(5, subnet + bytes([host])) for host in (2, 3)]
        multipath = b''.join(struct.pack('=HBBI', 8 + len(path), 0, 0, 1) + path for path in paths)
        yield b''.join([
            message(16, bytes(4) + word(1) + word(0x10001) + word(0), {1: bytes(6), 4: word(1500)}),
            message(20, bytes([family, 24, 0, 0]) + word(1), {1: subnet + b'\1'}),
            message(28, word(family) + word(1) + word(2), {1: subnet + b'\2', 2: bytes(6)}),
            message(104, word(family) + word(0), {1: word(7), 5: word(1), 6: subnet + b'\2'}),
            message(104, bytes(8), {1: word(8), 2: word(7) + word(0)}),
            message(24, route, {1: subnet + b'\0', 9: multipath}),
            message(24, route, {1: subnet + b'\0', 30: word(8)}),
            message(25, route, {1: subnet + b'\0', 4: word(1), 5: subnet + b'\2'}),
        ])


def capture_seeds():
    """Seeds for each link type in both formats and byte orders, and for each kind of block."""
    ipv4, ipv6 = b'\x45' + bytes(59), b'\x60' + bytes(59)
    links = {1: bytes(12) + b'\x81\0\0\1\x08\0' + ipv4, 0: b'\x1e\0\0\0' + ipv6, 9: b'\x21' + ipv4,
             50: b'\xff\3\0\x57' + ipv6, 101: ipv6, 104: b'\x0f\0\x08\0' + ipv4, 228: ipv4,
             113: b'\0\1\0\1\0\6' + bytes(8) + b'\x08\0' + ipv4, 276: b'\x86\xdd' + bytes(18) + ipv6}
    for link_type, packet in links.items():
        for order in '<>':
            blocks = capture_writer.Pcapng(order)
            yield capture_writer.pcap([packet, packet[:50]], link_type, order, snap=62)
            yield b''.join([blocks.section(), blocks.interface(link_type, 62), blocks.simple(packet, 62),
                            blocks.interface(105), blocks.enhanced(0, packet), blocks.obsolete(1, packet)])
    yield capture_writer.pcap([ipv4], 101) + capture_writer.pcap([ipv6], 229, '>')
    yield gzip.compress(capture_writer.pcap([ipv4], 101, magic=capture_writer.MODIFIED))


SEEDS = {
    'captures': list(capture_seeds()),
    'netlink': list(netlink_seeds()),
    'mrt': [mrt_writer.every_kind()],
    'text': [LINES.encode('utf-16'), LINES.encode('utf-32')]
    + [packer.compress(LINES.encode()) for packer in (gzip, bz2, lzma)],
}

for number, seed in enumerate(SEEDS.get(sys.argv[1], [])):
    Path(sys.argv[2], f'seed-{number}').write_bytes(seed)
