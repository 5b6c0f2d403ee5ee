"""The table that bgpdump's lines lead to, by a plain replay."""
import functools
import ipaddress
import re
import socket
from collections import defaultdict

from harness import run

ORIGINS = ['IGP', 'EGP', 'INCOMPLETE']


def bgpdump(path):
    return run('bgpdump', '-q', '-m', path, status=None).stdout


def canonical(address):
    """bgpdump shortens a single group of zeros, which RFC 5952 forbids."""
    if ':' not in address:
        return address
    return socket.inet_ntop(socket.AF_INET6, socket.inet_pton(socket.AF_INET6, address))


@functools.cache
def peer_order(peer):
    address = ipaddress.ip_address(peer)
    return address.version, address


def replay(lines):
    """Returns {peer: {prefix: {path identifier: (order, next hop or None)}}}. The lowest order wins."""
    peers = defaultdict(dict)
    for line in lines.splitlines():
        kind, _, event, peer, _, *rest = line.split('|')
        table = peers[peer]
        if event == 'STATE':
            if rest[0] == '6' and rest[1] != '6':
                table.clear()
            continue
        address, length = rest.pop(0).split('/')
        prefix = f'{canonical(address)}/{length}'
        path_id = int(rest.pop(0)) if kind.endswith('_AP') else 0
        if event == 'W':
            table.get(prefix, {}).pop(path_id, None)
            continue
        path, origin, hop, preference = rest[:4]
        ases = len(re.sub(r'\(.*?\)|\[.*?\]', '', path).split())
        hop = None if hop in ('255.255.255.255', '0.0.0.0') else canonical(hop)
        order = (hop is None, -int(preference), ases, ORIGINS.index(origin), peer_order(peer), path_id)
        table.setdefault(prefix, {})[path_id] = (order, hop)
    return peers


def best_routes(tables):
    """The lines that `bobsled routes --blackhole` should print for these peers' tables, as a set."""
    best = {}
    for table in tables:
        for prefix, paths in table.items():
            for path in paths.values():
                best[prefix] = min(best.get(prefix, path), path)

    def line(prefix, hop):
        if hop is None:
            return f'blackhole {prefix}'
        family = '' if (':' in hop) == (':' in prefix) else 'inet6 ' if ':' in hop else 'inet '
        return f'{prefix} via {family}{hop}'

    return {line(prefix, hop) for prefix, (_, hop) in best.items()}
