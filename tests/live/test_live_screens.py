"""What the real ip, route, netstat, BIRD and FRR print gives the table that they forward by."""
import ipaddress
import json
import os
import random
import shutil

import pytest

from daemons import FRR, Bird, start_frr_daemon
from harness import BOBSLED, run, wait_until

GATEWAYS = {4: [f'192.0.2.{host}' for host in range(2, 6)],
            6: [f'2001:db8:1::{host}' for host in range(2, 6)]}
BLOCKS = {4: ipaddress.ip_network('198.51.100.0/24'), 6: ipaddress.ip_network('2001:db8:100::/120')}
PROBES = [str(block[number]) for block in BLOCKS.values() for number in range(1, 256, 8)]


@pytest.fixture
def host(network):
    namespace = network.namespace()
    namespace.ip('link add v0 type veth peer name v1', 'link set v0 up', 'link set v1 up',
                 'address add 192.0.2.1/24 dev v0', 'address add 2001:db8:1::1/64 dev v0 nodad')
    return namespace


def random_prefix(dice, version):
    return dice.choice(list(BLOCKS[version].subnets(dice.randint(1, 5))))


def change_routes(host, verbs, types=(), count=150):
    dice = random.Random(12)
    for version in (4, 6):
        commands = []
        for _ in range(count):
            verb, prefix = dice.choice(verbs), random_prefix(dice, version)
            action = dice.choice([*types, *(f'via {gateway} dev v0' for gateway in GATEWAYS[version])])
            route = f'{action} {prefix}' if action in types else f'{prefix} {action}'
            commands.append(f'route {verb} {route} metric {dice.choice([5, 9])}\n')
        host.run('ip', f'-{version}', '-force', '-batch', '-', input=''.join(commands), status=None)


def kernel_answer(host, address):
    """Returns the set of gateways of the route that Linux matches, or why there is none."""
    done = host.run('ip', '-j', 'route', 'get', 'fibmatch', address, status=None)
    if done.returncode != 0:
        reasons = {'Invalid argument': 'blackhole', 'No route to host': 'unreachable',
                   'Permission denied': 'prohibit', 'Network is unreachable': 'none'}
        return reasons[done.stderr.split(': ')[-1].strip()]
    route = json.loads(done.stdout)[0]
    return {hop['gateway'] for hop in route.get('nexthops', [route])}


def answers(folder, text, *options):
    (folder / 'screen').write_text(text)
    lines = run(BOBSLED, 'lookup', *options, '--routes', folder / 'screen', *PROBES).stdout.splitlines()
    return [{after for before, after in zip(words, words[1:]) if before == 'via'} or words[1]
            for words in map(str.split, lines)]


def kernel_answers(host):
    expected = [kernel_answer(host, address) for address in PROBES]
    assert len(set(map(str, expected))) > 4
    return expected


@pytest.mark.parametrize('options', ['', '-j', '-j -p -d', '-d', '-o', '-color=always'])
def test_ip_route(network, host, options):
    change_routes(host, ['add', 'append', 'prepend', 'del'], ['blackhole', 'unreachable', 'prohibit'])
    text = ''.join(host.run('ip', family, *options.split(), 'route', 'show', 'table', 'all').stdout
                   for family in ('-4', '-6'))
    assert answers(network.folder, text) == kernel_answers(host)


@pytest.mark.skipif(not shutil.which('netstat'), reason='net-tools is not installed')
@pytest.mark.parametrize('command', ['route -n', 'route -nee', 'netstat -rn'])
def test_net_tools(network, host, command):
    change_routes(host, ['add', 'append', 'prepend', 'del'], ['unreachable'])
    host.ip('route add unreachable 0.0.0.0/0')  # The IPv6 listing ends with such a route in any case.
    host.ip('route add unreachable ::/0')
    text = ''.join(host.run(*command.split(), family).stdout for family in ('-4', '-6'))
    assert answers(network.folder, text) == kernel_answers(host)


@pytest.mark.parametrize('options', ['', '-ts', '-t'])
def test_ip_monitor(network, host, options):
    log = network.folder / 'log'
    with open(log, 'w') as file:
        host.start('ip', *options.split(), 'monitor', 'route', stdout=file)

    def has_caught_up(mark):
        host.ip(f'route add blackhole {mark}', f'route del blackhole {mark}')
        return mark in log.read_text()

    wait_until(lambda: has_caught_up('203.0.113.1'), 'the monitor')
    change_routes(host, ['add', 'replace', 'del'], ['blackhole'])
    host.ip(*(f'route append 2001:db8:100::/126 via {gateway}' for gateway in GATEWAYS[6]),
            f'route del 2001:db8:100::/126 via {GATEWAYS[6][1]}')
    wait_until(lambda: has_caught_up('203.0.113.2'), 'the last change')
    assert answers(network.folder, log.read_text()) == kernel_answers(host)


@pytest.mark.skipif(not shutil.which('bird'), reason='BIRD is not installed')
@pytest.mark.parametrize('command', ['show route', 'show route all', 'show route stats'])
def test_bird(network, host, command):
    dice, config, prefixes = random.Random(12), '', set()
    for version in (4, 6):
        config += f'protocol kernel {{ ipv{version} {{ export all; }}; }}\n'
        first, second, third, _ = GATEWAYS[version]
        actions = ['blackhole', 'unreachable', 'prohibit', f'via {first}',
                   f'via {second} weight 2 via {third}']
        for preference in (100, 300, 200):
            routes = {random_prefix(dice, version): dice.choice(actions) for _ in range(20)}
            prefixes |= set(routes)
            config += (f'protocol static {{ ipv{version} {{ preference {preference}; }};'
                       + ''.join(f'route {prefix} {action};' for prefix, action in routes.items()) + '}\n')
    bird = Bird(network, host, config)
    wait_until(lambda: host.ip('route show table all').count('proto bird') == len(prefixes), 'the routes')
    assert answers(network.folder, bird.tell(command)) == kernel_answers(host)


@pytest.mark.skipif(not os.path.exists(f'{FRR}/staticd'), reason='FRR is not installed')
def test_frr_static_routes(network, host):
    dice, folder, routes = random.Random(12), network.folder, {}
    for version in (4, 6):
        for _ in range(30):
            gateways = [dice.sample(GATEWAYS[version], n) for n in (1, 1, 2)]
            actions = dice.choice([['Null0'], ['reject'], *gateways])
            routes[random_prefix(dice, version), dice.choice(['', 7, 200])] = actions
    lines = [f'ip route {prefix.network_address} {prefix.netmask} {action} {distance}\n'
             if prefix.version == 4
             else f'ipv6 route {prefix} {action} {distance}\n'
             for (prefix, distance), actions in routes.items() for action in actions]
    dice.shuffle(lines)
    # With next hop objects, Linux may answer 'fibmatch' with another route that shares the object.
    for daemon, config in {'zebra': 'no zebra nexthop kernel enable\n', 'staticd': ''.join(lines)}.items():
        start_frr_daemon(host, folder, daemon, config)
    ours = answers(folder, ''.join(lines))
    wait_until(lambda: [kernel_answer(host, address) for address in PROBES] == ours, "FRR's routes")
    assert len(set(map(str, ours))) > 4

    def vtysh(command):
        return host.run('vtysh', '--vty_socket', folder, '-c', command).stdout

    shown = vtysh('show running-config').splitlines(keepends=True)
    statics = [line for line in shown if line.startswith(('ip route', 'ipv6 route'))]
    assert answers(folder, ''.join(statics)) == ours
    for command in ('show running-config', 'show ip route', 'show ipv6 route', 'show ip route json'):
        done = run(BOBSLED, 'routes', '--blackhole', '-', input=vtysh(command), status=1)
        assert done.stdout == '' and done.stderr.count('\n') == 1, command
