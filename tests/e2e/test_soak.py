"""Traffic at full speed under churn and rude clients. scripts/soak runs it for long.

The ports' counters show where each packet went, since each kind of traffic has one right way out:

    steady -> wan   Its prefixes flip among gateways, metrics and groups, and the groups' members come and
                    go. One member of each group is always alive, so no packet may be lost.
    shaky  -> dmz   Its prefixes, rules and neighbours come and go. It may be dropped.
              lan   Has the default routes, and routes right beside those in use. Nothing may leave here.
"""
import contextlib
import ipaddress
import os
import random
import statistics
import time

from client import Client
from harness import SUBNETS, mac, parse_counters, port
from packets import udp

SECONDS = int(os.environ.get('BOBSLED_SOAK_SECONDS', 4))
SLOTS = 64


def slots(kind):
    """Prefixes of several lengths, as (the one that traffic goes to, its sibling)."""
    for n in range(SLOTS):
        for first, lengths in (f'10.{kind}.{4 * n}.0', (23, 24, 27, 32)), \
                              (f'2001:db8:{kind}00:{n:x}00::', (57, 64, 100, 128)):
            network = ipaddress.ip_network((first, lengths[n % 4]))
            yield tuple(map(str, network.supernet().subnets()))


def gateway(name, prefix, host):
    return f'{SUBNETS[name][":" in prefix]}{host}'


STEADY, SHAKY = list(slots(1)), list(slots(2))
# The routes of these prefixes never change. Each has a group of the gateways that flap, and of no other.
RELAYED = list(slots(4))
FLAPPING = range(3, 6)
BYSTANDERS = [sibling for _, sibling in STEADY + SHAKY] + [f'10.3.{n}.0/24' for n in range(256)]


class Model:
    """Makes up commands, and keeps the table that they should leave."""

    def __init__(self):
        self.chance = random.Random(1)
        self.routes = {}

    def put(self, prefix, action, metric=0):
        route = f'blackhole {prefix}' if action is None else f'{prefix} {action}'
        self.routes[prefix, metric] = route + (f' metric {metric}' if metric else '')
        return f'route replace {self.routes[prefix, metric]}'

    def drop(self, prefix):
        self.routes.pop((prefix, 0), None)
        return f'route del {prefix} metric 0'

    def first_routes(self):
        yield from (self.put(prefix, f'via {gateway("lan", prefix, 2)}') for prefix in ('0.0.0.0/0', '::/0'))
        yield from (self.put(prefix, None) for prefix in ('10.2.0.0/16', '2001:db8:200::/48'))
        yield from (self.put(prefix, f'via {gateway("wan", prefix, 2)}', 9) for prefix, _ in STEADY)
        for n, (prefix, _) in enumerate(RELAYED):
            members = (f'nexthop via {gateway("wan", prefix, host)} weight {n + host}' for host in FLAPPING)
            yield self.put(prefix, ' '.join(members))

    def flip_route(self, prefix, name):
        if self.chance.random() < 0.3:
            return self.drop(prefix)
        one, other = gateway(name, prefix, 2), gateway(name, prefix, self.chance.randint(3, 5))
        if self.chance.random() < 0.5:
            return self.put(prefix, f'via {one if name == "wan" else other}')
        weight = self.chance.randint(1, 250)
        return self.put(prefix, f'nexthop via {one} weight {weight} nexthop via {other} weight 1')

    def flap_neighbour(self, name):
        host = self.chance.randint(3, 5)
        address = self.chance.choice(SUBNETS[name]) + str(host)
        commands = [f'neigh del {address}', f'neigh replace {address} lladdr {mac(name, host)}']
        return self.chance.choice(commands)

    def hand_over(self):
        """Brings one of wan's flapping gateways, and takes the others away."""
        subnet, host = self.chance.choice(SUBNETS['wan']), self.chance.choice(FLAPPING)
        yield f'neigh replace {subnet}{host} lladdr {mac("wan", host)}'
        yield from (f'neigh del {subnet}{other}' for other in FLAPPING if other != host)

    def flip_rule(self):
        number = self.chance.randint(1, 50)
        action = self.chance.choice(['permit', 'deny', 'limit 99pps', 'set-dscp 8', 'redirect 198.18.0.2'])
        rule = f'rule replace {number} iif shaky sport {self.chance.randrange(len(SHAKY))} {action}'
        return self.chance.choice([rule, rule, f'rule del {number}'])

    def churn(self):
        for _ in range(200):
            yield self.flip_route(self.chance.choice(STEADY)[0], 'wan')
            yield self.flip_route(self.chance.choice(SHAKY)[0], 'dmz')
            yield self.flip_route(self.chance.choice(BYSTANDERS), 'lan')
        for _ in range(5):
            yield self.flap_neighbour('dmz')
            yield from self.hand_over()
        for _ in range(20):
            yield self.flip_rule()
        if self.chance.random() < 0.1:
            yield from ['rule begin', self.flip_rule(), 'rule commit']


def be_rude(router, chance, stalled):
    """A client that stalls, vanishes in mid-line or sends garbage."""
    client = Client(router)
    with contextlib.suppress(ConnectionError):
        client.socket.sendall(chance.choice([
            b'json route show\n' * 50, b'monitor\n', b'sync begin\nroute flush', b'save\n',
            chance.randbytes(5000), b'x' * 100_000]))
    stalled.append(client)
    if len(stalled) > 8:
        stalled.pop(chance.randrange(len(stalled))).__exit__()


def test_soak(make_router):
    model = Model()
    inputs = {'steady': STEADY + RELAYED, 'shaky': SHAKY}
    ports = [port(name, pcap={}) for name in SUBNETS] + [{'name': name, 'pcap': {}} for name in inputs]
    router = make_router(ports, model.first_routes(), icmp_rate=0, state='state', state_interval=1)
    for name, prefixes in inputs.items():
        frames = [udp(prefix.split('/')[0], sport=flow) for flow, (prefix, _) in enumerate(prefixes)]
        router.give(name, frames, loop=True)
    router.start()

    stalled, samples = [], []
    end = time.monotonic() + SECONDS
    with Client(router) as client:
        while time.monotonic() < end or len(samples) < 9:
            pause = time.monotonic() + SECONDS / 60
            while time.monotonic() < pause:
                assert all(reply.startswith('ok') for reply in client.ask(*model.churn()))
                be_rude(router, model.chance, stalled)
            samples.append(router.stats())
    for client in stalled:
        client.__exit__()
    assert sorted(router.ctl('route show').stdout.splitlines()) == sorted(model.routes.values())
    router.stop()

    final = parse_counters(router.log().split('.sock\n', 1)[1])
    print(f"\n{final['rx']:,} packets, {sum(final['updates'].values()):,} changes, drops {final['drops']}")
    steady, shaky = final['ports steady'], final['ports shaky']
    assert final['rx'] == final['tx'] + sum(final['drops'].values())
    assert final['ports lan']['tx'] == 0
    assert steady['dropped'] == 0
    assert final['ports wan']['tx'] == steady['rx'] > 0
    assert final['ports dmz']['tx'] == shaky['rx'] - shaky['dropped'] > 0
    assert final['buffers']['in_use'] == len(STEADY + RELAYED + SHAKY)  # the looping captures' own
    assert final['state']['failed'] == 0

    # The backlog is bounded, and a set of rules that waits there for a moment is no growth.
    for sample in samples:
        assert sample['memory']['backlog'] < 24 << 20
        sample['memory']['footprint'] -= sample['memory']['backlog']

    # The first third is for warming up. In a short run ASan's quarantine still grows, so only a long one can
    # judge the whole process.
    third = len(samples) // 3
    for kind in ['footprint'] + ['resident'] * (SECONDS >= 60):
        middle, last = (statistics.median(sample['memory'][kind] for sample in part)
                        for part in (samples[third:-third], samples[-third:]))
        print(f'{kind} memory: {middle / 1e6:.1f} MB in the middle third, {last / 1e6:.1f} MB in the last')
        assert last < 1.1 * middle
