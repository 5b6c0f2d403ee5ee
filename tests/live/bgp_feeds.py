"""BIRD, FRR, GoBGP and ExaBGP as bobsled's BGP feed, configured as docs/routing-daemons.md says.

Each runs on a lab's router. All but ExaBGP learn their table from an upstream BIRD on `far`.
A table maps prefixes to next hops, and a rule is a `flowspec_cases.Rule`.
"""
import json
import os
import re
import shutil
import signal

import pytest
import yaml

from daemons import FRR, Bird, launch_frr_daemon
from harness import ROOT, wait_until
from probes import eventually
from topology import IPV4, IPV6, Lab

EXABGP = shutil.which('exabgp', path=f"{os.environ['PATH']}:/usr/sbin")
VERSIONS = (4, 6)


def example(heading):
    """The first block of code under a heading of the manual's page."""
    page = (ROOT / 'docs/routing-daemons.md').read_text()
    return re.search(rf'^#+ {heading}\n.*?^```\w*\n(.*?)^```', page, re.M | re.S)[1]


def edited(text, pattern, replacement):
    changed, count = re.subn(pattern, replacement, text, flags=re.S)
    assert count, f'the example has no {pattern}'
    return changed


def bgp_routes(bobsled):
    """The table that bobsled has, which in these tests is all from BGP."""
    return dict(re.search(r'(\S+) via (?:inet6 )?(\S+)', line).groups() for line in bobsled.ask('route show'))


def version_of(address):
    return 6 if ':' in address else 4


def bird_routes(name, table, attributes=''):
    return ''.join(
        f'protocol static {name}{version} {{ ipv{version};\n'
        + ''.join(f'route {prefix} unreachable {{ bgp_next_hop = {hop}; {attributes} }};\n'
                  for prefix, hop in table.items() if version_of(prefix) == version)
        + '}\n' for version in VERSIONS)


def bird_rules(rules):
    return ''.join(
        f'protocol static rules{version} {{ flow{version};\n'
        + ''.join(f'{rule.for_bird()}\n' for rule in rules if rule.version == version)
        + '}\n' for version in VERSIONS)


class Upstream(Bird):
    """It dials every second, so that no test waits for the slower timers of the daemon under test."""
    SESSION = f"""
        flow4 table flows4;
        flow6 table flows6;
        protocol bgp downstream {{
            local as 64501; neighbor {IPV4.wan} as 64500; graceful restart on;
            connect delay time 1; connect retry time 1; error wait time 1, 1;
            ipv4 {{ import none; export all; next hop keep; extended next hop; }};
            ipv6 {{ import none; export all; next hop keep; }};
            flow4 {{ import none; export all; }};
            flow6 {{ import none; export all; }};
        }}
        """

    def __init__(self, lab):
        super().__init__(lab.network, lab.far, self.SESSION)

    def offer(self, table, rules):
        self.configure(self.SESSION + bird_routes('routes', table) + bird_rules(rules))


class Feed:
    """`grammar` names the daemon in whose words `originate` states the rules."""
    address = '127.0.0.1'

    def __init__(self, lab, password=None):
        self.lab = lab
        self.folder = lab.network.folder / type(self).__name__
        self.folder.mkdir()
        self.file = self.folder / 'config'
        self.config = self.with_password(example(self.name), password) if password else example(self.name)
        self.process = None
        self.upstream = self.make_upstream()

    def make_upstream(self):
        return Upstream(self.lab)

    def settings(self, **neighbour):
        """bobsled's settings. Stale routes outlast any test, so only an End-of-RIB can take them away."""
        settings = yaml.safe_load(example('Over BGP'))
        settings['bgp']['stale_time'] = 3600
        settings['bgp']['neighbours'][0].update(address=self.address, **neighbour)
        return settings

    def start(self, is_restart=False):
        self.file.write_text(self.config)
        self.process = self.launch(is_restart)
        wait_until(lambda: self.lab.router.run('ss', '-Hltn', 'sport = 179').stdout, f'{self.name} to listen')
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def offer(self, table, rules=()):
        """Sets all that the daemon has to pass on, whether it is running or not."""
        self.upstream.offer(table, rules)

    def has_session(self):
        return 'established' in ' '.join(self.lab.bobsled.ask('bgp show')).lower()


class BirdFeed(Feed):
    name, program, grammar = 'BIRD', 'bird', 'bird'

    def with_password(self, config, password):
        return edited(config, 'passive;', f'passive; password "{password}";')

    def launch(self, is_restart):
        return self.lab.router.start('bird', '-f', '-c', self.file, '-s', self.folder / 'socket',
                                     *(['-R'] if is_restart else []))

    def tell(self, command):
        return self.lab.router.run('birdc', '-s', self.folder / 'socket', command).stdout

    def add(self, text):
        """Runs with this text after the page's configuration."""
        self.file.write_text(self.config + text)
        assert 'Reconfigur' in (reply := self.tell('configure')), reply

    def originate(self, rules):
        self.add(bird_rules(rules))

    def exported(self):
        listing = ''.join(self.tell(f'show route all export bobsled.ipv{version}') for version in VERSIONS)
        return dict(re.findall(r'^(\S+/\d+) .*?BGP.next_hop: (\S+)', listing, re.M | re.S))


class FrrFeed(Feed):
    name, program, grammar = 'FRR', f'{FRR}/bgpd', 'bird'
    address = IPV4.wan  # bgpd takes a session only on an address that zebra has told it of.

    def with_password(self, config, password):
        return edited(config, r'( neighbor \S+) passive\n', rf'\g<0>\1 password {password}\n')

    def launch(self, is_restart):
        if not is_restart:
            # If a peer's subnet appears just as the peer connects, bgpd may miss zebra's word that it has.
            self.lab.router.ip('link set wan up', f'address replace {IPV4.wan}/24 dev wan',
                               f'address replace {IPV6.wan}/64 dev wan nodad')
            launch_frr_daemon(self.lab.router, self.folder, 'zebra', '-f', os.devnull)
        (self.folder / 'bgpd.vty').unlink(missing_ok=True)
        return launch_frr_daemon(self.lab.router, self.folder, 'bgpd', '-f', self.file)

    def tell(self, command):
        return self.lab.router.run('vtysh', '--vty_socket', self.folder, '-d', 'bgpd', '-c', command).stdout

    def originate(self, rules):
        """FRR has no words for a rule, so it passes on the upstream router's."""
        self.offer(self.table, rules)

    def offer(self, table, rules=()):
        self.table = table
        super().offer(table, rules)

    def exported(self):
        table = {}
        for version in VERSIONS:
            reply = self.tell(f'show bgp ipv{version} unicast neighbors 127.0.0.2 advertised-routes json')
            for prefix, route in json.loads(reply).get('advertisedRoutes', {}).items():
                table[prefix] = route.get('nextHop') or route['nextHopGlobal']
        return table


class GobgpFeed(Feed):
    name, program, grammar = 'GoBGP', 'gobgpd', 'gobgp'

    def with_password(self, config, password):
        return edited(config, 'address: 127.0.0.2,', rf'\g<0> auth-password: {password},')

    def launch(self, is_restart):
        return self.lab.router.start('gobgpd', '-t', 'yaml', '-f', self.file, '--log-level', 'warn',
                                     '--api-hosts', '127.0.0.1:50051', '--pprof-disable',
                                     *(['--graceful-restart'] if is_restart else []))

    def tell(self, command):
        return self.lab.router.run('gobgp', *command.split()).stdout

    def originate(self, rules):
        for version in VERSIONS:
            self.tell(f'global rib -a ipv{version}-flowspec del all')
        for rule in rules:
            self.tell(f'global rib -a ipv{rule.version}-flowspec add {rule.for_gobgp()}')

    def exported(self):
        table = {}
        for version in VERSIONS:
            reply = json.loads(self.tell(f'--json neighbor 127.0.0.2 adj-out -a ipv{version}'))
            for prefix, (path, *_) in reply.items():
                table[prefix] = next(each['nexthop'] for each in path['attrs'] if 'nexthop' in each)
        return table


class ExabgpFeed(Feed):
    """It has no upstream router and no table of its own, and exports what its file says."""
    name, program, grammar = 'ExaBGP', EXABGP, 'exabgp'

    def __init__(self, lab, password=None):
        super().__init__(lab, password)
        self.offers = 0
        self.meds = {}

    def with_password(self, config, password):
        return edited(config, 'passive;', f'passive; md5-password "{password}"; md5-base64 false;')

    def make_upstream(self):
        return None

    def launch(self, is_restart):
        settings = {'exabgp_daemon_user': 'root', 'exabgp_daemon_drop': 'false', 'exabgp_api_cli': 'false',
                    'exabgp_log_level': 'WARNING'}
        return self.lab.router.start(EXABGP, self.file, env={**os.environ, **settings})

    def offer(self, table, rules=()):
        self.table = table
        # On a reload, ExaBGP 4.2 may send a prefix's new next hop first and then withdraw the prefix. It
        # keeps the order if no older route has the same attributes, so each offer has a MED of its own.
        self.offers += 1
        self.meds = {route: self.meds.get(route, self.offers) for route in table.items()}
        routes = ''.join(f'route {prefix} next-hop {hop} med {med};\n'
                         for (prefix, hop), med in self.meds.items())
        flows = ''.join(f'{rule.for_exabgp()}\n' for rule in rules)
        self.config = edited(self.config, r'static \{.*', f'static {{\n{routes}}}\nflow {{\n{flows}}}\n}}\n')
        if self.process and self.process.poll() is None:
            self.file.write_text(self.config)
            self.process.send_signal(signal.SIGUSR1)

    def originate(self, rules):
        self.offer(self.table, rules)

    def exported(self):
        return self.table


def start_lab(network, daemon, table, rules=()):
    """Returns the running daemon, once bobsled has its table."""
    lab = Lab(network)
    feed = daemon(lab)
    feed.offer(table, rules)
    feed.start()
    lab.start(**feed.settings())
    assert_table(lab, table)
    return feed


def assert_table(lab, table):
    eventually(lambda: sorted(bgp_routes(lab.bobsled).items() ^ table.items())[:6], [])


def needs(*feeds):
    missing = [feed.name for feed in feeds if not (feed.program and shutil.which(feed.program))]
    return pytest.mark.skipif(bool(missing), reason=f"{' and '.join(missing)} must be installed")


def each_of(*feeds):
    return pytest.mark.parametrize('daemon', [
        pytest.param(feed, id=feed.name.lower(), marks=needs(*{feed, BirdFeed})) for feed in feeds])


each_daemon = each_of(BirdFeed, FrrFeed, GobgpFeed, ExabgpFeed)
