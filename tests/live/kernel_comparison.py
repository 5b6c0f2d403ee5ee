"""Compares bobsled's answers with the kernel's, and allows only the differences that the manual lists."""
import collections
import functools
import json
import time

from kernel_answers import INGRESS, SOURCES, Path, forget_cached_answers, look_up, network_of
from random_operations import KNOWN_GATEWAYS, MACVLANS, POOLS, PORTS

Answer = collections.namedtuple('Answer', 'verdict port next_hop mtu', defaults=[None] * 3)
Difference = collections.namedtuple('Difference', 'address kernel expected bobsled routes')

# The rules. Each is a row of "Differences from Linux" in docs/forwarding.md.
NO_PORT_UNREACHABLE = 'a route only through an interface that is no port is unreachable'
NO_PORT_DEFAULT = 'a default route only through an interface that is no port is left out'
NO_PORT_MEMBER = 'a path through an interface that is no port is left out of its group'
SHARED_SUBNET = "a subnet that is on a port and on another interface is the port's"
NO_CARRIER = 'a path on a port without carrier is port_down, or left out of its group'
UNKNOWN_MAC = 'a gateway whose MAC is unknown is left out of its group'
THROW = "a throw route is unreachable, or absent if it is in IPv6's local table"
PORT_MTU = "an MTU is never above the interface's"
SHARED_MTU = 'the members of an IPv6 multipath route share one MTU'
METRIC_FIRST = 'metric ranks IPv6 routes before preference, even behind a dead or expired route'
BETWEEN_SIBLINGS = 'a route between the paths of an IPv6 multipath route may be lacking or kept'
RULES = [NO_PORT_UNREACHABLE, NO_PORT_DEFAULT, NO_PORT_MEMBER, SHARED_SUBNET, NO_CARRIER, UNKNOWN_MAC, THROW,
         PORT_MTU, SHARED_MTU, METRIC_FIRST, BETWEEN_SIBLINGS]

SPACES = [network_of('198.18.0.0/15'), network_of('2001:db8::/32')]
# The ends of a default route are martians, so these stand for them.
ELSEWHERE = ['203.0.113.7', '2001:db8:ffff::7']
FLOWS = [16, 32, 64, 128, 256]  # for each attempt at an address that has several paths
PIPELINE = 500  # few enough requests that their replies fit in the socket


@functools.cache
def boundaries(network):
    if not any(space.version == network.version and network.subnet_of(space) for space in SPACES):
        return []
    first, last = network.network_address, network.broadcast_address
    return [str(address) for address in (first - 1, first, last, last + 1)]


def addresses_in_play(state):
    """Includes the pools' prefixes that have no route now, since bobsled may have kept one."""
    networks = {route.network for route in state.routes}
    networks.update(network_of(prefix) for pool in POOLS for prefix in pool.prefixes)
    networks.update(network_of(word, False) for pool in POOLS for text in pool.odd_addresses
                    for word in text.split(' peer '))
    networks.update(network_of(f'{subnet}{host}') for pool in POOLS for subnet in pool.subnets
                    for host in (1, 5, 6))
    addresses = {address for network in networks for address in boundaries(network)}
    return sorted(addresses.union(ELSEWHERE))


@functools.lru_cache(maxsize=1 << 16)
def answer_of(reply):
    fields = json.loads(reply)
    if fields['verdict'] in ('forward', 'resolve'):
        return Answer('forward', fields['port'], fields['next_hop'], fields.get('mtu'))
    return Answer(fields['reason'] if fields['verdict'] == 'drop' else fields['verdict'])


def explain(client, questions):
    """Returns bobsled's answer for each pair of an address and a source port."""
    answers = []
    for start in range(0, len(questions), PIPELINE):
        some = questions[start:start + PIPELINE]
        client.send(*(f'json explain in {INGRESS} from {SOURCES[6 if ":" in address else 4]} to {address} '
                      f'sport {flow} dport 9' for address, flow in some))
        for _ in some:
            *data, last = client.reply()
            assert last.startswith('ok'), last
            answers.append(answer_of(''.join(data)))
    return answers


def gateways_known_on(link):
    """A link whose MTU is below 1,280 has no IPv6, and so no IPv6 neighbours."""
    return KNOWN_GATEWAYS if link.mtu >= 1280 else [gateway for gateway in KNOWN_GATEWAYS if '.' in gateway]


def port_of(path):
    return MACVLANS.get(path.device, path.device)


def leads_elsewhere(path):
    return path.kind == 'forward' and port_of(path) not in (*PORTS, INGRESS)


def chosen_route(paths, routes):
    """The first of the routes that has all these paths."""
    def hops(some):
        return {path._replace(mtu=None) for path in some}

    return next((route for route in routes if route.usable and hops(paths) <= hops(route.paths)), None)


def without_foreign_defaults(route, routes):
    """The first route from this one on that is no default route only through interfaces that are no ports.

    The kernel cannot be asked what it would do without a route, so this comes from its table.
    """
    return next((later for later in routes[routes.index(route):] if later.usable
                 and (later.network.prefixlen or not all(map(leads_elsewhere, later.usable)))), None)


def apply_rules(address, paths, routes, state):
    """Returns the answers that bobsled must give where Linux takes `paths`, and the rules that this used."""
    def has_mac(path):
        return path.gateway is None or path.gateway in gateways_known_on(state.links[port_of(path)])

    rules = set()
    route = chosen_route(paths, routes)
    if route and 'nhid' in route.line:
        # In a group of objects, Linux too avoids a gateway that does not answer, even if only paths that
        # bobsled cannot use remain.
        paths = {*paths, *(path for path in route.usable if not has_mac(path))}
    if all(map(leads_elsewhere, paths)):
        if not route or route.network.prefixlen:
            return {Answer('unreachable')}, {NO_PORT_UNREACHABLE}
        rules.add(NO_PORT_DEFAULT)
        route = without_foreign_defaults(route, routes)
        paths = route.usable if route else [Path('no_route')]
        if all(map(leads_elsewhere, paths)):
            return {Answer('unreachable')}, rules | {NO_PORT_UNREACHABLE}
    if route and route.type == 'throw':
        return {Answer('unreachable')}, rules | {THROW}

    def has_carrier(path):
        return path.kind != 'forward' or state.links[port_of(path)].carrier

    def keep(rule, paths, wanted):
        kept = list(filter(wanted, paths))
        if len(kept) < len(paths):
            rules.add(rule)
        return kept

    def answer(path):
        if path.kind != 'forward':
            return Answer(path.kind)
        if not has_carrier(path):
            rules.add(NO_CARRIER)
            return Answer('port_down')
        mtu, most = state.mtu_of(path), state.links[path.device].mtu
        if mtu > most:
            rules.add(PORT_MTU)
        return Answer('forward', port_of(path), path.gateway or address, min(mtu, most))

    paths = keep(NO_PORT_MEMBER, paths, lambda path: not leads_elsewhere(path))
    # While no path can forward, bobsled spreads the flows over them all.
    if any(has_carrier(path) and has_mac(path) for path in paths):
        paths = keep(UNKNOWN_MAC, keep(NO_CARRIER, paths, has_carrier), has_mac)
    return set(map(answer, paths)), rules


def ipv6_choice(paths, routes):
    """Returns the paths and the routes that bobsled goes by, and the rule if these are not Linux's paths."""
    usable = [route for route in routes if route.usable]
    # Of the routes that share a prefix and a metric, bobsled installs only the one that Linux would use.
    local = {(route.network, route.metric): route for route in reversed(usable) if route.table == 'local'}
    thrown = {key for key, route in local.items() if route.type == 'throw'}
    kept = [route for route in routes
            if route.table != 'local' or (route.network, route.metric) not in thrown]
    best = next((route for route in kept if route.usable), None)
    if not best:
        return paths, kept, set()
    if best is not usable[0] and best.table == 'local':
        return best.usable, kept, {THROW}
    rivals = [route for route in routes if (route.network, route.table) == (best.network, best.table)]
    later = [route for route in rivals if route.metric > best.metric and route.preference > best.preference]
    if rivals[0].metric < best.metric and not rivals[0].usable and chosen_route(paths, later):
        return best.usable, kept, {METRIC_FIRST}
    return paths, kept, set()


def shared_subnets(address, paths, routes, state):
    """Yields the answers of the ports that have the same subnet as the interface that Linux has chosen."""
    def is_direct(route):
        return len(route.usable) == 1 and route.usable[0].kind == 'forward' and not route.usable[0].gateway

    chosen = chosen_route(paths, routes)
    chosen = chosen and without_foreign_defaults(chosen, routes)
    if chosen and is_direct(chosen) and leads_elsewhere(chosen.usable[0]):
        for route in routes:
            if route.network == chosen.network and is_direct(route) and not leads_elsewhere(route.usable[0]):
                answers, rules = apply_rules(address, route.usable, [route], state)
                yield answers, rules | {SHARED_SUBNET}


def expectations(address, paths, routes, state):
    """Yields each set of answers that is right, with the rules that it needs."""
    if ':' not in address:
        yield apply_rules(address, paths, routes, state)
        yield from shared_subnets(address, paths, routes, state)
        return
    paths, routes, first_rules = ipv6_choice(paths, routes)
    answers, rules = apply_rules(address, paths, routes, state)
    yield answers, rules | first_rules
    yield from shared_subnets(address, paths, routes, state)
    route = chosen_route(paths, routes)
    if route and len(route.paths) > 1:
        for mtu in {path.mtu for path in (*paths, *route.paths)}:
            answers, rules = apply_rules(address, {path._replace(mtu=mtu) for path in paths}, routes, state)
            yield answers, rules | first_rules | {SHARED_MTU}


def prefixes_in_doubt(differences, loners):
    """The prefixes of the multipath routes that may hide another route, if they cover every difference."""
    found = [{str(route.network) for route in difference.routes
              if len(route.paths) > 1 and 'nhid' not in route.line
              and (str(route.network), route.table, route.metric) in loners} for difference in differences]
    return sorted(set().union(*found)) if all(found) else []


class Comparison:
    def __init__(self, namespace, read_state):
        self.namespace, self.read_state = namespace, read_state
        self.counts = collections.Counter()
        self.flow = 0

    def differences(self, client, seconds):
        """Compares every address in play, and tries those that differ again until the time is up."""
        deadline = time.monotonic() + seconds
        state = self.read_state()
        addresses = addresses_in_play(state)
        self.counts['addresses compared'] += len(addresses)
        # Of the addresses that lie under the same routes, one has its whole set of paths compared.
        whole = set({routes[0].network: address for address in addresses
                     if has_several_paths(routes := state.covering(address))}.values())
        self.counts['sets of paths compared'] += len(whole)
        attempt = 0
        while found := self.compare(client, addresses, whole, state, attempt):
            if time.monotonic() > deadline and attempt >= len(FLOWS):
                break
            addresses = [difference.address for difference in found]
            attempt += 1
            time.sleep(min(0.01 * (attempt - 1), 0.1))
            forget_cached_answers(self.namespace)
            # The kernel moves too: routes expire, and a TAP's carrier follows its wire.
            state = self.read_state()
        return found

    def questions(self, counts):
        self.flow = (self.flow + FLOWS[-1]) % 60000
        return [(address, 1024 + self.flow + flow) for address, count in counts.items()
                for flow in range(count)]

    def compare(self, client, addresses, whole, state, attempt):
        covering = {address: state.covering(address) for address in addresses}
        many = FLOWS[min(attempt, len(FLOWS) - 1)]
        flows = {address: many if has_several_paths(routes) and (attempt or address in whole) else 1
                 for address, routes in covering.items()}
        ours = gathered(explain, client, self.questions(
            {address: count if address in whole else 1 for address, count in flows.items()}))
        theirs = gathered(look_up, self.namespace, self.questions(flows))
        found = []
        for address, routes in covering.items():
            right = []
            for answers, rules in expectations(address, theirs[address], routes, state):
                if ours[address] == answers or (address not in whole and ours[address] <= answers):
                    self.counts.update(rules)
                    break
                right.append(answers)
            else:
                found.append(Difference(address, theirs[address], right[0], ours[address], routes))
        return found


def has_several_paths(routes):
    return any(len(route.paths) > 1 for route in routes)


def gathered(ask, whom, questions):
    sets = collections.defaultdict(set)
    for (address, _), answer in zip(questions, ask(whom, questions)):
        sets[address].add(answer)
    return sets
