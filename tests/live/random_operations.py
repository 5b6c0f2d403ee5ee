"""Makes random `ip` commands on links, addresses, routes and nexthop objects.

The generator keeps a rough record of what it has made, so that the kernel accepts most commands. It never
reads the kernel's state, so a seed always gives the same commands.
"""
import collections
import ipaddress
import itertools
import random

PORTS = {'p1': 'xdp', 'p2': 'tap', 'p3': 'xdp'}
MACVLANS = {'mv1': 'p1', 'mv2': 'p2'}
NO_PORT = 'admin'

# A `subnets` entry starts the addresses of one subnet. Hosts 2 to 4 there are gateways.
Pool = collections.namedtuple('Pool', 'version default length subnets onlink prefixes odd_addresses')
IPV4 = Pool(4, '0.0.0.0/0', 24, ['198.18.17.', '198.18.18.', '198.18.19.', '198.18.20.'], '198.18.40.2',
            ['198.18.16.0/20', '198.18.17.0/24', '198.18.18.0/24', '198.18.17.128/25', '198.18.17.1/32',
             '198.18.18.255/32', '198.18.24.0/22', '198.18.24.0/24', '198.18.25.0/24', '198.18.25.128/25',
             '198.18.25.254/31', '198.18.25.255/32', '198.18.33.0/24', '198.18.34.0/24'],
            ['198.18.25.254/31', '198.18.25.255/31', '198.18.25.255/32', '198.18.24.1/24', '198.18.24.9/30',
             '198.18.17.129/25', '198.18.33.1 peer 198.18.33.2', '198.18.33.1 peer 198.18.25.0/24',
             '198.18.34.1 peer 198.18.34.2/31'])
IPV6 = Pool(6, '::/0', 64, ['2001:db8:17::', '2001:db8:18::', '2001:db8:19::', '2001:db8:20::'],
            '2001:db8:40::2',
            ['2001:db8:10::/44', '2001:db8:17::/64', '2001:db8:18::/64', '2001:db8:17:0:8000::/65',
             '2001:db8:17::1/128', '2001:db8:18::/128', '2001:db8:24::/46', '2001:db8:24::/64',
             '2001:db8:25::/48', '2001:db8:25::/64', '2001:db8:25::fe/127', '2001:db8:25::ff/128',
             '2001:db8:33::/64', '2001:db8:34::/64'],
            ['2001:db8:25::fe/127', '2001:db8:25::ff/127', '2001:db8:25::ff/128', '2001:db8:24::1/64',
             '2001:db8:24::9/126', '2001:db8:17:0:8000::1/65', '2001:db8:33::1 peer 2001:db8:33::2',
             '2001:db8:33::1 peer 2001:db8:25::/64', '2001:db8:34::1 peer 2001:db8:34::2/127'])
POOLS = (IPV4, IPV6)
LINK_LOCAL = ['fe80::2', 'fe80::3']
# Host 4 of each subnet is not here, so its MAC stays unknown.
KNOWN_GATEWAYS = [*LINK_LOCAL, *(pool.onlink for pool in POOLS),
                  *(f'{subnet}{host}' for pool in POOLS for subnet in pool.subnets for host in (2, 3))]
HOME_SUBNET = {'p1': 0, 'p2': 1, 'p3': 2, NO_PORT: 3, 'mv1': 0, 'mv2': 3, 'lo': 3}

# Linux caches one lookup result in each nexthop object, with the MTU of whichever route used it first. So
# all the routes that can share an object get the same MTU. Each range has four single objects, two groups
# and a resilient group.
Objects = collections.namedtuple('Objects', 'first pool mtu')
OBJECTS = [Objects(10, IPV4, ''), Objects(20, IPV6, ''), Objects(30, IPV6, 'mtu lock 1300')]

Route = collections.namedtuple('Route', 'key text needs')
Batch = collections.namedtuple('Batch', 'commands routes_only')


def covers_a_gateway(prefix):
    return any(ipaddress.ip_address(gateway) in ipaddress.ip_network(prefix) for gateway in KNOWN_GATEWAYS)


def far_end(name):
    return f'{name}-far'


def making_a_wire(name, device):
    """The far end shares the router's namespace, so that one batch can hold every kind of command."""
    return [f'link add name {device} type veth peer name {far_end(name)}',
            f'link set {far_end(name)} arp off addrgenmode none', f'link set {far_end(name)} up',
            f'link set {device} up']


class Generator:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.links = [*PORTS, 'lo']
        self.down, self.unplugged, self.narrow = set(), set(), set()
        self.addresses = []  # (link, pool, text)
        self.routes = []
        self.spare_metrics = itertools.cycle(range(11, 256))
        self.objects = {}  # id: the links and objects that it needs
        self.loners = set()  # the prefix, table and metric of each IPv6 route so far that cannot be a sibling

    def batches(self):
        """Yields batches without end.

        A change of a link, an address or an object makes bobsled read the whole table again, which would
        hide a mishandled notification. So there are stretches that change only routes.
        """
        yield Batch([command for link in PORTS for pool in POOLS for command in self.add_subnet(link, pool)],
                    False)
        routes = {self.add_route: 7, self.delete_route: 3, self.flush_routes: 0.5}
        objects = {**routes, self.set_object: 6, self.delete_object: 1}
        everything = {**objects, self.change_link: 3, self.add_address: 4, self.change_address: 1,
                      self.delete_address: 2}
        for mix, count in itertools.cycle([(everything, 2), (routes, 6), (objects, 1), (routes, 3)]):
            for _ in range(count):
                size = self.chance.choice([1, 2, 4, 8, 16, 32, 64] if mix is routes else [1, 4, 30, 100, 150])
                commands = []
                while len(commands) < size:
                    commands += self.weighted(mix)()
                yield Batch([' '.join(command.split()) for command in commands], mix is routes)

    def weighted(self, weights):
        return self.chance.choices(list(weights), weights.values())[0]

    def sometimes(self, share, *choices):
        return self.chance.choice(choices) if self.chance.random() < share else ''

    def forget(self, need):
        """Drops from the record what the kernel removes along with a link or an object."""
        self.routes = [route for route in self.routes if need not in route.needs]
        self.objects.pop(need, None)
        for number, needs in list(self.objects.items()):
            if needs == {need}:
                self.forget(number)
            needs.discard(need)

    def lose_addresses(self, link, *pools):
        self.addresses = [entry for entry in self.addresses if entry[0] != link or entry[1] not in pools]
        self.forget(link)

    def change_link(self):
        # Repairs are likelier than faults, so that most links work most of the time.
        faults = [(state, link) for state in (self.down, self.unplugged, self.narrow)
                  for link in sorted(state)]
        if self.chance.random() < len(faults) / 3:
            return self.repair(*self.chance.choice(faults))
        link = self.chance.choice([*PORTS, *MACVLANS, NO_PORT])
        if link not in self.links:
            return self.make_link(link)
        change = self.weighted({'down': 2, 'unplug': 3, 'mtu': 3, 'narrow': 1, 'delete': 1})
        if change == 'down':
            self.down.add(link)
            self.lose_addresses(link, IPV6)
            return [f'link set {link} down']
        if change == 'unplug' and link not in MACVLANS:
            self.unplugged.add(link)
            for number in [number for number, needs in self.objects.items() if link in needs]:
                self.forget(number)
            return [f'link set {far_end(link)} down']
        if change == 'narrow':
            self.narrow.add(link)
            commands = []
            for name in self.with_macvlans(link):
                self.lose_addresses(name, IPV6)
                # An IPv6 object would outlive its link's IPv6, and refuse its packets while it looks alive.
                commands.append(f'nexthop flush dev {name}')
            return [*commands, f'link set {link} mtu {self.chance.choice([576, 1279])}']
        if change == 'delete' and link not in PORTS:
            self.links.remove(link)
            self.lose_addresses(link, *POOLS)
            for state in (self.down, self.unplugged, self.narrow):
                state.discard(link)
            return [f'link del {link}']
        return [f'link set {link} mtu {self.chance.choice([1280, 1400, 1500, 1500])}']

    def repair(self, state, link):
        state.remove(link)
        if state is self.unplugged:
            return [f'link set {far_end(link)} up']
        if state is self.down:
            return [f'link set {link} up', *self.add_subnet(link, IPV6)]
        return [*(f'link set {name} mtu 1500' for name in self.with_macvlans(link)),
                *self.add_subnet(link, IPV6)]

    def after_a_restart(self):
        """bobsled has set its ports up, and has made its TAP companions anew."""
        self.down.difference_update(PORTS)
        taps = [name for name, kind in PORTS.items() if kind == 'tap']
        for link in [name for tap in taps for name in self.with_macvlans(tap)]:
            self.lose_addresses(link, *POOLS)
            self.down.discard(link)
            self.narrow.discard(link)
            if link in MACVLANS:
                self.links.remove(link)

    def with_macvlans(self, link):
        return [link, *(name for name in self.links if MACVLANS.get(name) == link)]

    def make_link(self, link):
        self.links.append(link)
        commands = making_a_wire(link, link) if link == NO_PORT else [
            f'link add link {MACVLANS[link]} name {link} up type macvlan mode bridge']
        return [*commands, *self.add_subnet(link, IPV4), *self.add_subnet(link, IPV6)]

    def usable_link(self, pool, unusable=()):
        unusable = self.down.union(unusable, self.narrow if pool is IPV6 else ())
        weights = {link: 4 if link in PORTS else 0.3 if link == 'lo' else 2 for link in self.links
                   if not {link, MACVLANS.get(link)} & unusable}
        return self.weighted(weights or {'p1': 1})

    def subnets_of(self, link, pool):
        return [subnet for name, _, text in self.addresses for subnet in pool.subnets if name == link
                and text.startswith(subnet) and text.endswith(f'/{pool.length}') and 'peer' not in text]

    def add_subnet(self, link, pool):
        host = 5 if link in MACVLANS else 1
        return self.give(link, pool, f'{pool.subnets[HOME_SUBNET[link]]}{host}/{pool.length}', '')

    def give(self, link, pool, text, options):
        if (link, pool, text) in self.addresses:
            return [f'address replace {text} dev {link} {options}']
        self.addresses.append((link, pool, text))
        return [f'address add {text} dev {link} {options}']

    def address_options(self, pool):
        return ' '.join([self.sometimes(0.2, 'noprefixroute'), self.sometimes(0.3, 'metric 10', 'metric 300'),
                         self.sometimes(0.25, 'broadcast +', 'broadcast 198.18.17.127', 'broadcast -')
                         if pool is IPV4 else self.sometimes(0.5, 'nodad')])

    def add_address(self):
        pool = self.chance.choice(POOLS)
        link = self.sometimes(0.1, 'lo') or self.usable_link(pool)
        if link != 'lo' and not self.subnets_of(link, pool):
            return self.add_subnet(link, pool)
        if len(self.addresses) > 22:
            return self.delete_address()
        if link == 'lo' or self.chance.random() < 0.5:
            text = self.chance.choice(pool.odd_addresses)
        else:
            subnet = self.sometimes(0.4, *pool.subnets) or pool.subnets[HOME_SUBNET[link]]
            text = f'{subnet}{self.chance.choice([1, 5, 6])}/{pool.length}'
        return self.give(link, pool, text, self.address_options(pool))

    def change_address(self):
        if not self.addresses:
            return []
        link, pool, text = self.chance.choice(self.addresses)
        return [f'address change {text} dev {link} {self.address_options(pool)}']

    def delete_address(self):
        if not self.addresses:
            return []
        link, pool, text = self.addresses.pop(self.chance.randrange(len(self.addresses)))
        if link != 'lo' and self.chance.random() < 0.1:
            self.lose_addresses(link, *POOLS)
            return [f'address flush dev {link} scope global']
        return [f'address del {text} dev {link}']

    def path(self, pool, link, direct=0.2, other_family=0.15):
        if link == 'lo' or self.chance.random() < direct:
            return f'dev {link}'
        if pool is IPV4 and link not in self.narrow and self.chance.random() < other_family:
            return self.path(IPV6, link, direct=0).replace('via', 'via inet6')
        if pool is IPV6 and self.chance.random() < 0.3:
            return f'via {self.chance.choice(LINK_LOCAL)} dev {link}'
        subnets = self.subnets_of(link, pool)
        if not subnets or self.chance.random() < 0.15:
            return f'via {pool.onlink} dev {link} onlink'
        return f'via {self.chance.choice(subnets)}{self.weighted({2: 5, 3: 4, 4: 1})} dev {link}'

    def route_options(self, pool):
        sources = [text.split()[0].split('/')[0] for _, owner, text in self.addresses if owner is pool]
        options = [self.sometimes(0.3, 'proto static', 'proto ra', 'proto kernel', 'proto dhcp'),
                   self.sometimes(0.1, *(f'src {source}' for source in sources)) if sources else '']
        return ' '.join(options)

    def ranking(self, key, action):
        """Returns an IPv6 route's key, and the options for its preference and lifetime.

        Linux merges routes that have a gateway and equal keys. Each member keeps its own preference and
        lifetime, but netlink shows only one. So routes that can merge never differ in these.
        """
        preferences = ['', '', 'pref low', 'pref medium', 'pref high']
        lifetime = self.sometimes(0.12, 'expires 1', 'expires 2', 'expires 600')
        if 'via' not in action:
            return key, f'{self.chance.choice(preferences)} {lifetime}'
        if lifetime:
            key = (6, f'{key[1].split(" metric")[0]} metric {next(self.spare_metrics)}')
        return key, f'{random.Random(key[1].strip()).choice(preferences)} {lifetime}'

    def route_action(self, pool):
        """Returns a route's type, the words that end its command, and what it needs."""
        mtu = self.sometimes(0.3, *(f'mtu {lock} {size}' for lock in ('', 'lock')
                                    for size in (1000, 1300, 1450, 9000)))
        shape = self.weighted({'single': 8, 'multipath': 4, 'object': 4, 'refusal': 2.5, 'host': 1})
        objects = [(number, kind.mtu) for kind in OBJECTS for number in self.objects
                   if 0 <= number - kind.first < 10 and (pool is IPV4 or kind.pool is IPV6)]
        if shape == 'object' and objects:
            number, mtu = self.chance.choice(objects)
            return '', f'{mtu} nhid {number}', {number}
        if shape == 'refusal':
            return self.chance.choice(['blackhole', 'unreachable', 'prohibit', 'throw']), '', set()
        if shape == 'multipath':
            links = [self.usable_link(pool, ['lo']) for _ in range(self.chance.randint(2, 4))]
            paths = dict.fromkeys(self.path(pool, link, direct=0.1 if pool is IPV4 else 0) for link in links)
            return '', mtu + ''.join(f' nexthop {path} weight {self.chance.randint(1, 3)}'
                                     for path in paths), set(links)
        link = self.usable_link(pool)
        if shape == 'host':
            kinds = ['local', 'anycast', 'broadcast'] if pool is IPV4 else ['local', 'anycast']
            return self.chance.choice(kinds), f'dev {link}', {link}
        return '', f'{mtu} {self.path(pool, link)}', {link}

    def add_route(self):
        if len(self.routes) > 50:
            return self.delete_route()
        pool = self.chance.choice(POOLS)
        kind, action, needs = self.route_action(pool)
        prefix = self.sometimes(0.12, pool.default) or self.chance.choice(pool.prefixes)
        # A short prefix in IPv6's local table hides the whole main table, so it must be rare.
        in_local = 0.5 if kind in ('local', 'anycast', 'broadcast') else 0.08
        table = self.sometimes(in_local / 10 if prefix == pool.default else in_local, 'local') or 'main'
        metric = self.chance.choice(['', '', 'metric 10', 'metric 256' if pool is IPV6 else 'metric 300'])
        key = (pool.version, f'{prefix} table {table} {metric}')
        if siblings := [route.key for route in self.routes if route.key[0] == pool.version
                        and not ('expires' in route.text and 'via' in route.text)]:
            key = self.sometimes(0.3, *siblings) or key
        # Linux ignores an IPv4 gateway that was local when its route was added, and netlink does not show it.
        if kind == 'local' and pool is IPV4 and covers_a_gateway(key[1].split()[0]):
            kind = 'broadcast'
        key, ranking = self.ranking(key, action) if pool is IPV6 else (key, '')
        equals = [route for route in self.routes if route.key == key]
        verb = self.weighted({'append': 4, 'prepend': 3, 'replace': 3, 'change': 2, 'add': 0.3} if equals else
                             {'add': 4, 'replace': 2, 'append': 1, 'prepend': 1})
        if equals and verb in ('replace', 'change'):
            self.routes.remove(equals[0])
        route = Route(key, f'{kind} {key[1]} {self.route_options(pool)} {ranking} {action}', needs)
        self.routes.append(route)
        if pool is IPV6 and 'via' not in action:
            prefix, _, table, *metric = key[1].split()
            self.loners.add((prefix, table, int(metric[1]) if metric else 1024))
        return [f'route {verb} {route.text}']

    def delete_route(self):
        if not self.routes:
            return []
        route = self.routes.pop(self.chance.randrange(len(self.routes)))
        head, *paths = route.text.split(' nexthop ')
        if paths and route.key[0] == 6 and self.chance.random() < 0.4:
            gone = paths.pop(self.chance.randrange(len(paths)))
            if paths:
                self.routes.append(route._replace(text=' nexthop '.join([head, *paths])))
            return [f'route del {route.key[1]} {gone.split(" weight")[0]}']
        return [f'route del {self.sometimes(0.3, route.key[1]) or route.text}']

    def flush_routes(self):
        """Also removes the routes that the record has lost sight of, and now and then the kernel's own."""
        pool = self.chance.choice(POOLS)
        prefix = self.sometimes(0.15, pool.default) or self.chance.choice(pool.prefixes)
        return self.flush(prefix)

    def flush(self, prefix):
        self.routes = [route for route in self.routes if route.key[1].split()[0] != prefix]
        self.loners = {loner for loner in self.loners if loner[0] != prefix}
        return [f'route flush table all exact {prefix}']

    def set_object(self):
        kind = self.chance.choice(OBJECTS)
        singles = [number for number in range(kind.first, kind.first + 4) if self.objects.get(number)]
        if len(singles) > 1 and self.chance.random() < 0.5:
            number = kind.first + self.chance.randint(4, 6)
            needs = self.chance.sample(singles, self.chance.randint(1, len(singles)))
            text = 'group ' + '/'.join(f'{member}{self.sometimes(0.4, ",2", ",3")}' for member in needs)
            if number == kind.first + 6:
                # Without the timer, a bucket that a lookup has used would stay with its old member.
                text += ' type resilient buckets 32 idle_timer 0'
        else:
            number = kind.first + self.chance.randrange(4)
            needs = [self.usable_link(kind.pool, ['lo', *self.unplugged])]
            # Without a gateway, `ip` makes an IPv4 object.
            text = self.path(kind.pool, needs[0], 0.2 if kind.pool is IPV4 else 0, other_family=0)
            if self.chance.random() < 0.1:
                needs, text = [], 'blackhole'
        verb = 'replace' if number in self.objects else self.chance.choice(['add', 'replace'])
        self.objects[number] = set(needs)
        return [f'nexthop {verb} id {number} {text}']

    def delete_object(self):
        if not self.objects:
            return []
        number = self.chance.choice(list(self.objects))
        self.forget(number)
        return [f'nexthop del id {number}']
