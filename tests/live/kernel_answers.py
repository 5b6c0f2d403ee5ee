"""What the kernel of a namespace does with a transit packet, and the state that lies behind its answer."""
import collections
import functools
import ipaddress
import re

from route_tables import after

# `kind` is 'forward', 'to_host' or bobsled's name for the reason of a drop. `mtu` is a RouteMtu or None.
Path = collections.namedtuple('Path', 'kind device gateway mtu', defaults=[None] * 3)
RouteMtu = collections.namedtuple('RouteMtu', 'size may_exceed_link')
Link = collections.namedtuple('Link', 'mtu carrier')
Route = collections.namedtuple('Route', 'network type table metric preference paths usable line')

ERRORS = {'Invalid argument': 'blackhole', 'No route to host': 'unreachable',
          'Permission denied': 'prohibited', 'Network is unreachable': 'no_route'}
KINDS = {'local': 'to_host', 'anycast': 'to_host', 'broadcast': 'to_host', 'blackhole': 'blackhole',
         'unreachable': 'unreachable', 'prohibit': 'prohibited', 'throw': 'no_route',
         'multicast': 'to_host'}
SOURCES = {4: '192.0.2.2', 6: '2001:db8:1::2'}
INGRESS = 'in'

network_of = functools.cache(ipaddress.ip_network)


def run_batch(namespace, commands):
    """Returns the lines that `ip` printed, and the error of each command that failed, by its index."""
    done = namespace.run('ip', '-oneline', '-force', '-batch', '-', status=None,
                         input='\n'.join([*commands, 'link show lo', '']))
    *lines, last = done.stdout.splitlines() or ['']
    assert 'LOOPBACK' in last, f'ip gave up part of the way through a batch:\n{done.stderr[-500:]}'
    failures = re.findall(r'(.*?)Command failed -:(\d+)\n', done.stderr, re.DOTALL)
    return lines, {int(number) - 1: message.strip() for message, number in failures}


def route_mtu(line, version):
    """Real packets show that Linux obeys an IPv6 route's MTU even if it is not locked, or is below 1,280."""
    found = re.search(r' mtu (lock )?(\d+)', line)
    return found and RouteMtu(int(found[2]), version == 4 or bool(found[1]))


@functools.lru_cache(maxsize=1 << 16)
def path_of(line):
    words = line.replace('\\', ' ').split()
    if words[0] in KINDS:
        return Path(KINDS[words[0]])
    return Path('forward', after(words, 'dev'), after(words, 'via'),
                route_mtu(line, 6 if ':' in words[0] else 4))


def question(address, flow):
    source = SOURCES[6 if ':' in address else 4]
    return f'route get {address} from {source} iif {INGRESS} ipproto udp sport {flow} dport 9'


def look_up(namespace, questions):
    """Returns the kernel's path for each pair of an address and a source port."""
    lines, errors = run_batch(namespace, [question(*pair) for pair in questions])
    assert len(lines) + len(errors) == len(questions)
    lines = iter(lines)
    return [Path(ERRORS[errors[index].removeprefix('RTNETLINK answers: ')]) if index in errors
            else path_of(next(lines)) for index in range(len(questions))]


def forget_cached_answers(namespace):
    """An IPv6 nexthop object caches the route that used it first, and `ip route get` fails once that has been
    deleted, though packets pass. Any new route empties the caches."""
    run_batch(namespace, [f'route {verb} blackhole 2001:db8::/128 table 99' for verb in ('add', 'del')])


class State:
    """The kernel's links, nexthop objects and routes at one moment."""

    def __init__(self, namespace, names, ignores_linkdown):
        self.unusable = {'dead', 'linkdown'} if ignores_linkdown else {'dead'}
        # To ask for a link by name also makes Linux act on a change of carrier that it has put off.
        lines, _ = run_batch(namespace, [*(f'link show {name}' for name in names), 'nexthop show',
                                         'route show table all'])
        self.links, self.objects, self.routes = {}, {}, []
        for line in lines:
            if link := re.match(r'\d+: ([^:@]+)\S* <(\S*)> mtu (\d+)', line):
                self.links[link[1]] = Link(int(link[3]), 'LOWER_UP' in link[2].split(','))
            elif line.startswith('id '):
                self.objects[line.split()[1]] = line.split()
            else:
                self.routes.append(self.route_of(line))
        # IPv4 searches the local and main tables as one, and IPv6 searches the local table first.
        self.routes.sort(key=lambda route: (route.network.version == 6 and route.table != 'local',
                                            -route.network.prefixlen, route.table != 'local', route.metric,
                                            -route.preference))
        self.spans = [(route.network.version, int(route.network.network_address),
                       int(route.network.broadcast_address), route) for route in self.routes]

    def mtu_of(self, path):
        """The longest packet that Linux forwards whole along a path."""
        link = self.links[path.device].mtu
        if not path.mtu:
            return link
        return path.mtu.size if path.mtu.may_exceed_link else min(path.mtu.size, link)

    def members(self, number):
        words = self.objects.get(number, [])
        if 'group' not in words:
            return [words]
        return [self.objects.get(member.split(',')[0], []) for member in after(words, 'group').split('/')]

    def route_of(self, line):
        head, *hops = (part.split() for part in line.replace('\\', ' ').split('nexthop '))
        version = 6 if 'pref' in head else 4
        kind = head.pop(0) if head[0] in KINDS else 'unicast'
        prefix = {4: '0.0.0.0/0', 6: '::/0'}[version] if head[0] == 'default' else head[0]
        hops = self.members(after(head, 'nhid')) if 'nhid' in head else hops or [head]
        # Linux drops a packet for an IPv4 anycast route as a martian, which looks like a blackhole.
        drops = 'blackhole' in hops[0] or (version, kind) == (4, 'anycast')
        paths = [Path('blackhole') if drops else Path(KINDS[kind]) if kind in KINDS else
                 Path('forward', after(hop, 'dev'), after(hop, 'via'), route_mtu(line, version))
                 for hop in hops]
        expired = after(head, 'expires', '').startswith('-')
        usable = [path for path, hop in zip(paths, hops) if not expired and self.unusable.isdisjoint(hop)]
        return Route(network_of(prefix), kind, after(head, 'table', 'main'), int(after(head, 'metric', 0)),
                     ['low', 'medium', 'high'].index(after(head, 'pref', 'medium')), paths, usable, line)

    def covering(self, address):
        """The routes that cover an address, in the order in which the kernel tries them."""
        network = network_of(address)
        family, number = network.version, int(network.network_address)
        return [route for version, first, last, route in self.spans
                if first <= number <= last and version == family]
