"""Writes MRT records (RFC 6396, RFC 8050) for tests and for the fuzzer's seeds."""
import ipaddress
import struct


def packed(address):
    return ipaddress.ip_address(address).packed


def afi(text):
    return 2 if ':' in text else 1


def record(kind, subtype, body, time=1_700_000_000):
    return struct.pack('!IHHI', time, kind, subtype, len(body)) + body


def nlri(prefix, path_id=None):
    """Bytes stand for themselves."""
    if isinstance(prefix, str):
        address, length = prefix.split('/')
        prefix = bytes([int(length)]) + packed(address)[:(int(length) + 7) // 8]
    return prefix if path_id is None else struct.pack('!I', path_id) + prefix


def attribute(kind, value):
    return struct.pack('!BBH', 0x50, kind, len(value)) + value


def sized(value, width='B'):
    return struct.pack('!' + width, len(value)) + value


def attributes(hop=None, path=(64500,), origin=0, preference=None, as_format='I'):
    """A member of `path` is an AS number, or a set of them."""
    segments = b''
    for member in path:
        kind, numbers = (1, sorted(member)) if isinstance(member, set) else (2, [member])
        segments += struct.pack(f'!BB{len(numbers)}{as_format}', kind, len(numbers), *numbers)
    out = attribute(1, bytes([origin])) + attribute(2, segments)
    if hop:
        out += attribute(3, packed(hop))
    if preference is not None:
        out += attribute(5, struct.pack('!I', preference))
    return out


def dumped_attributes(hop, **path):
    if afi(hop) == 1:
        return attributes(hop, **path)
    return attributes(**path) + attribute(14, sized(packed(hop)))


def old_dump(prefix, peer, hop, **path):
    address, length = prefix.split('/')
    body = bytes(4) + packed(address) + struct.pack('!BBI', int(length), 1, 0) + packed(peer) + b'\xfb\xf4'
    return record(12, afi(prefix), body + sized(dumped_attributes(hop, as_format='H', **path), 'H'))


def peer_index(*peers):
    entries = [bytes([1 + afi(peer)]) + bytes(4) + packed(peer) + struct.pack('!I', 64500) for peer in peers]
    return record(13, 1, bytes(6) + struct.pack('!H', len(peers)) + b''.join(entries))


def rib(prefix, *entries, subtype=None):
    """An entry is (peer's index, attributes), or with ADD-PATH (index, attributes, path identifier)."""
    body = bytes(4) + nlri(prefix) + struct.pack('!H', len(entries))
    for index, path, *path_id in entries:
        body += struct.pack(f'!HI{len(path_id)}I', index, 0, *path_id) + sized(path, 'H')
    return record(13, subtype or 2 * afi(prefix) + (6 if len(entries[0]) == 3 else 0), body)


def session(subtype, peer, body, micros=None, **time):
    as_format = 'H' if subtype in (0, 1, 8) else 'I'
    body = struct.pack(f'!2{as_format}HH', 64500, 64501, 0, afi(peer)) + packed(peer) * 2 + body
    if micros is None:
        return record(16, subtype, body, **time)
    return record(17, subtype, struct.pack('!I', micros) + body, **time)


def state(peer, old, new):
    return session(5, peer, struct.pack('!HH', old, new))


def message(peer, withdrawn, path, announced, subtype=4, **time):
    body = sized(withdrawn, 'H') + sized(path, 'H') + announced
    return session(subtype, peer, b'\xff' * 16 + struct.pack('!HB', 19 + len(body), 2) + body, **time)


def announce(peer, prefix, hop=None, path_id=None, time=1_700_000_000, micros=None, **path):
    """The next hop defaults to the peer."""
    hop = hop or peer
    family = afi(prefix) if isinstance(prefix, str) else 1
    options = {'subtype': 4 if path_id is None else 9, 'time': time, 'micros': micros}
    if family == afi(hop) == 1:
        return message(peer, b'', attributes(hop, **path), nlri(prefix, path_id), **options)
    reach = struct.pack('!HB', family, 1) + sized(packed(hop)) + b'\0' + nlri(prefix, path_id)
    return message(peer, b'', attributes(**path) + attribute(14, reach), b'', **options)


def withdraw(peer, prefix, path_id=None):
    subtype = 4 if path_id is None else 9
    if afi(prefix) == 1:
        return message(peer, nlri(prefix, path_id), b'', b'', subtype)
    return message(peer, b'', attribute(15, b'\0\2\1' + nlri(prefix, path_id)), b'', subtype)


def every_kind():
    """One file with each form of record."""
    a, b = '192.0.2.2', '2001:db8::2'
    return b''.join([
        old_dump('10.1.0.0/16', a, a),
        old_dump('2001:db8:1::/48', b, b),
        peer_index(a, b),
        rib('10.2.0.0/16', (0, attributes(a, path=(1, 2))), (1, attributes('192.0.2.3'))),
        rib('2001:db8:2::/48', (1, dumped_attributes(b))),
        rib('10.3.0.0/16', (0, attributes(a, preference=50), 1),
            (0, attributes('192.0.2.4', preference=200), 2)),
        rib('2001:db8:3::/48', (1, dumped_attributes(b), 7)),
        message(a, b'', attributes(a, as_format='H'), nlri('10.4.0.0/16') + nlri('0.0.0.0/0'), subtype=1),
        announce(b, '10.5.0.0/16', micros=5),
        announce(b, '2001:db8:5::/48', path=(1, {2, 3})),
        announce(a, '10.6.0.0/16', path_id=1),
        announce(a, '10.6.0.0/16', '192.0.2.5', path_id=2),
        withdraw(a, '10.6.0.0/16', path_id=1),
        withdraw(b, '2001:db8:2::/48'),
        announce('192.0.2.9', '10.7.0.0/16'),
        state('192.0.2.9', 6, 1),
    ])
