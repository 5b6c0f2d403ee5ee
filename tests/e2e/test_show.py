"""What `port show`, `nexthop show` and the selectors print, and how bobctl helps its user.

tests/live/test_live_show.py compares the selectors with `ip` and the ports with `ethtool`.
"""
import ipaddress
import json
import random
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import pytest

from bgp_peer import BgpPeer, announce, bgp_settings
from client import Client
from harness import BOBCTL, ROOT, Router, mac, port, run, wait_until
from packets import udp

ROUTES = ['198.51.100.0/24 via 203.0.113.2', '2001:db8:5::/48 via 2001:db8:2::2', 'blackhole 10.0.0.0/8',
          '10.1.0.0/16 via 192.0.2.9 metric 1', '10.1.0.0/16 via 203.0.113.2 metric 2', '10.2.0.0/16 dev dmz',
          'route add 10.3.0.0/16 nexthop via 192.0.2.2 weight 3 nexthop via 100.64.0.1']


@pytest.fixture(scope='module')
def router():
    """It has forwarded two packets, and has three routes from BGP."""
    folder = Path(tempfile.mkdtemp(prefix='bobsled-'))
    ports = [port('lan', reverse_path='loose'), port('wan', mtu=1400), port('dmz', parent='lan', vlan=7),
             {'name': '007', 'vdev': 'net_null0,no-rx=1', 'tap': False}]
    with BgpPeer() as peer:
        made = Router(folder, ports, [f'route add {route.removeprefix("route add ")}' for route in ROUTES],
                      engine='hot', bgp=bgp_settings(peer))
        try:
            made.give('lan', [udp(), udp()]).start()
            peer.establish().send(announce(['10.4.0.0/16', '10.4.1.0/24'], '198.51.100.9'),
                                  announce(['10.5.0.0/16'], '100.64.0.2'))
            wait_until(lambda: made.stats()['bgp'][0]['routes'] == 3 and made.stats()['tx'] == 2)
            yield made
        finally:
            made.kill()
            shutil.rmtree(folder)


def shown(router, line):
    return json.loads(router.ctl(f'{line} -j').stdout)


def test_port_show(router):
    lan, wan, dmz, null = ports = shown(router, 'port show')
    assert [{'name': each['name'], 'up': 1, **each['counters']} for each in ports] == router.stats()['ports']
    assert (lan['mac'], lan['addresses']) == (mac('lan'), ['192.0.2.1/24', '2001:db8:1::1/64'])
    assert (lan['reverse_path'], lan['driver'], lan['rx_queues']) == ('loose', 'net_pcap', 1)
    assert (wan['mtu'], wan['counters']['tx'], wan['speed'], wan['interface']) == (1400, 2, None, None)
    assert (dmz['parent'], dmz['vlan'], dmz['extended_counters'], lan['vlan']) == ('lan', 7, {}, None)
    assert (null['name'], null['extended_counters']['rx_errors']) == ('007', 0)
    assert shown(router, 'port show wan') == shown(router, 'port list dev wan') == [wan]
    assert shown(router, '-6 port show lan')[0]['addresses'] == ['2001:db8:1::1/64']
    text = router.ctl('port').stdout
    assert re.findall(r'^port (\S+): up$', text, re.M) == ['lan', 'wan', 'dmz', '007']
    assert '  device vlan 7 on lan\n' in text and '    rx_errors 0\n' not in text
    assert '    rx_errors 0\n' in router.ctl('port show 007').stdout


def test_nexthop_show(router):
    def brief(hop):
        names = ('type', 'via', 'dev', 'state', 'weight', 'active')
        return ' '.join(str(hop[name]) for name in names if name in hop)

    hops = shown(router, 'nexthop show')
    assert {brief(hop): (hop['routes'], hop['in_use'], *map(brief, hop['members'])) for hop in hops} == {
        'gateway 203.0.113.2 wan up': (2, 2),
        'gateway 2001:db8:2::2 wan up': (1, 1),
        'gateway 192.0.2.9 lan no_neighbour': (1, 0),
        'blackhole discards': (1, 1),
        'link dmz up': (1, 1),
        'failover up': (1, 1, 'gateway 192.0.2.9 lan no_neighbour False', 'gateway 203.0.113.2 wan up True'),
        'ecmp up': (1, 1, 'gateway 100.64.0.1 down 1 False', 'gateway 192.0.2.2 lan up 3 True'),
        'bgp 198.51.100.9 up': (2, 2, 'gateway 203.0.113.2 wan up 1 True'),
        'bgp 100.64.0.2 unresolved': (1, 0),
    }
    assert re.fullmatch(rf'id \d+ type gateway via 2001:db8:2::2 dev wan lladdr {mac("wan", 2)} state up '
                        r'routes 1 in_use 1\n', router.ctl('-6 nexthop').stdout)


def test_selectors_that_ip_cannot_judge(router):
    for selectors, expected in {
        'proto bgp': '10.4.0.0/16 10.4.1.0/24 10.5.0.0/16',
        'match 10.4.1.1': '10.0.0.0/8 10.4.0.0/16 10.4.1.0/24',
        'root 10.4/16 proto static': '',
        '-4 dev wan': '10.1.0.0/16 10.4.0.0/16 10.4.1.0/24 198.51.100.0/24',
        'dev lan': '10.1.0.0/16 10.3.0.0/16',
        'via 100.64.0.0/10': '10.3.0.0/16 10.5.0.0/16',
        'proto connected dev dmz': '198.18.0.0/24 2001:db8:3::/64',
    }.items():
        assert [route['dst'] for route in shown(router, f'route show {selectors}')] == expected.split()
    assert router.ctl('route show table all root 192.0.2.0/24').stdout.splitlines() == [
        '192.0.2.0/24 dev lan', 'local 192.0.2.1/32 dev lan', 'broadcast 192.0.2.255/32 dev lan']
    assert [each['address'] for each in shown(router, '-6 neigh show dev wan')] == [
        f'2001:db8:2::{host}' for host in range(2, 6)]
    assert router.ctl('neigh show 192.0.2.3').stdout == f'192.0.2.3 dev lan lladdr {mac("lan", 3)}\n'


def test_match_and_root_find_ranges(router):
    def text(first, last):
        return '-'.join(str(ipaddress.ip_address((20 << 24) + end)) for end in (first, last))

    draw = random.Random(1)
    ranges = {(first, first + draw.randrange(300)) for first in draw.sample(range(5000), 300)}
    with Client(router) as client:
        assert set(client.ask(*(f'route add blackhole {text(*each)}' for each in ranges))) == {'ok added'}
        for first in range(0, 5400, 37):
            for selector, last, holds in (('match', first + 2, lambda a, b: a <= first and last <= b),
                                          ('root', first + 200, lambda a, b: first <= a and b <= last)):
                client.send(f'route show {selector} {text(first, last)}')
                assert len(client.reply()) - 1 == sum(holds(*each) for each in ranges)
        client.ask(*(f'route del {text(*each)}' for each in ranges))


def test_flags_go_before_or_after_the_command(router):
    lines = ('-6 -j route show', 'route show -j -6', '-json route -6', 'ip -6 route list --json', '-j -6 r')
    assert [[route['dst'] for route in json.loads(router.ctl(line).stdout)] for line in lines] == [
        ['2001:db8:5::/48']] * len(lines)


def test_mistakes_are_named(router):
    for line, status, ending in (
        ('rotue show', 2, "did you mean 'route'?"),
        ('tpo', 2, "stats; did you mean 'top'?"),
        ('ports', 2, "stats; did you mean 'port'?"),
        ('zzz', 2, 'stats'),
        ('help nexthpo', 2, "did you mean 'nexthop'?"),
        ('route shwo', 1, "not 'shwo'; did you mean 'show'?"),
        ('neigh replcae', 1, "did you mean 'replace'?"),
        ('rule comit', 1, "did you mean 'commit'?"),
        ('bgp shw', 1, "did you mean 'show'?"),
        ('nexthop add', 1, "'nexthop' takes show, not 'add'"),
        ('stats claer', 1, "did you mean 'clear'?"),
        ('stats clear now', 1, "unexpected 'now'"),
        ('port show dzm', 1, "unknown port 'dzm'; did you mean 'dmz'?"),
        ('port show lan wan', 1, "unexpected 'wan'"),
        ('route show dev lna', 1, "did you mean 'lan'?"),
        ('route add 10.9.0.0/16 dev wann', 1, "did you mean 'wan'?"),
        ('route show mtach 10.0.0.1', 1, "did you mean 'match'?"),
        ('route show type blakhole', 1, "did you mean 'blackhole'?"),
        ('route show table 7', 1, "no table '7'"),
        ('route show root', 1, "'root' needs a value"),
        ('-6 route show root 10.0.0.0/8', 1, '10.0.0.0/8 is not ipv6'),
        ('-4 stats', 2, "not for 'stats'"),
        ('-4 route show -6', 2, 'information.'),
    ):
        assert router.ctl(line, status=status).stderr.endswith(ending + '\n')


def test_every_command_has_help_and_a_line_in_the_man_page(router):
    commands = set(router.ctl('zzz', status=2).stderr.split('the commands are ')[1].strip().split(', '))
    summary = run(BOBCTL, 'help').stdout
    assert summary == run(BOBCTL, '--help').stdout
    for command in commands - {'sync'} | {'feed', 'top'}:
        assert re.search(f'^  {command}\\b', summary, re.M)
        assert re.search(f'Usage:\\s+(bobctl )?{command}\\b', run(BOBCTL, 'help', command).stdout)
        assert re.search(f'Usage:\\s+(bobctl )?{command}\\b', run(BOBCTL, command, '--help').stdout)
        assert f'\n*{command}' in (ROOT / 'docs/man/bobctl.1.scd').read_text()


@pytest.mark.parametrize('line, expected', [
    ('ne', 'neigh nexthop'), ('rel', 'reload'), ('reload --d', '--dry-run'), ('help po', 'port'),
    ('stats c', 'clear'), ('port -4 s', 'show'), ("port show ''", 'lan wan dmz 007'), ('capture w', 'wan'),
    ('-6 route show ma', 'match'), ('route show table a', 'all'), ('route add default dev d', 'dmz'),
    ('explain in l', 'lan'), ('capture --se', '--seconds'),
])
def test_completion(router, line, expected):
    *_, previous, current = ['', *shlex.split(line)]
    script = f'''source {ROOT}/config/completion.bash
        COMP_WORDS=(bobctl -s {router.socket} {line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
        _bobsled {BOBCTL} '{current}' '{previous}'; echo "${{COMPREPLY[@]}}"'''
    assert run('bash', '-c', script).stdout.split() == expected.split()
