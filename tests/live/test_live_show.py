"""`route show` beside `ip route`, `port show` beside `ethtool`, and Linux's nexthop objects."""
import ipaddress
import itertools
import json
import re

from harness import wait_until
from topology import Lab, port, with_length

ROUTES = {
    4: ['default via 192.0.2.2', '10.0.0.0/8 via 192.0.2.2', '10.0.0.0/16 via 198.51.100.2 metric 5',
        '10.0.0.0/16 via 192.0.2.3 metric 7', '10.0.1.0/24 dev wan', 'blackhole 10.0.1.128/25',
        '10.0.1.255/32 via 198.51.100.2', 'unreachable 10.1.0.0/16 metric 5', 'prohibit 11.0.0.0/8'],
    6: ['default via 2001:db8:1::2', '2001:db8:8::/45 via 2001:db8:2::2 metric 5',
        '2001:db8:8::/48 via 2001:db8:1::2', 'blackhole 2001:db8:8:1::/64', '2001:db8:9::/48 dev wan'],
}
PREFIXES = {4: ['10.0.0.0/16', '10/8', '10.0.1.255', '10.0.0.0/7', '192.0.2.0/24', '192.0.2.1', '0.0.0.0/0'],
            6: ['2001:db8:8::/48', '2001:db8:8:1::5', '2001:db8::/32', '2001:db8:1::1', '::/0']}
ANYCAST = ['2001:db8:1::/128', '2001:db8:2::/128']  # bobsled gives these the type `local`.
GATEWAYS = {4: ['192.0.2.2', '192.0.2.0/24'], 6: ['2001:db8:2::2']}


def ask(lab, line):
    return json.loads(''.join(lab.bobsled.ask(f'json {line}')))


def selectors(version):
    places = ['', 'default', 'root default', *(f'{kind} {prefix}' for prefix in PREFIXES[version]
                                               for kind in ('', 'exact', 'to match', 'root'))]
    others = ['', 'dev wan', 'metric 5', 'type blackhole', 'type unicast', 'type local', 'type broadcast',
              *(f'via {gateway}' for gateway in GATEWAYS[version])]
    return map(' '.join, itertools.product(('table main', 'table local', 'table all'), places, others))


def check_selectors(lab, version):
    """Links have link-local and multicast routes, and the loopback has its own. Those are not compared."""
    def compared(destinations):
        networks = (ipaddress.ip_network({'default': '0.0.0.0/0' if version == 4 else '::/0'}.get(text, text))
                    for text in destinations)
        return sorted(each for each in networks
                      if not (each.is_link_local or each.is_multicast or each.is_loopback)
                      and str(each) not in ANYCAST)

    lines = list(selectors(version))
    answers = lab.router.run('ip', f'-{version}', '-json', '-batch', '-',
                             input=''.join(f'route show {line}\n' for line in lines)).stdout.splitlines()
    connected = [str(ipaddress.ip_interface(address).network) for name in ('lan', 'wan')
                 for address in with_length(name)]
    for line, answer in zip(lines, answers, strict=True):
        expected = (route['dst'] for route in json.loads(answer)
                    if 'table main' not in line or route['dst'] not in connected)
        shown = (route['dst'] for route in ask(lab, f'route show {line} -{version}'))
        assert compared(shown) == compared(expected), line


def check_ports(lab):
    def by_ethtool(veth):
        pairs = re.findall(r'^ +(\S+): (\d+)$', lab.router.run('ethtool', '-S', veth).stdout, re.M)
        return {name: int(value) for name, value in pairs}

    for name, veth in (('lan', 'lan'), ('wan', 'wan-wire')):
        wait_until(lambda: ask(lab, f'port show {name}')[0]['extended_counters'] == by_ethtool(veth),
                   seconds=10)
        [shown] = ask(lab, f'port show {name}')
        assert (shown['interface'], shown['mac'], shown['state']) == (name, lab.router.mac(name), 'up')
        assert f'Speed: {shown["speed"]}Mb/s' in lab.router.run('ethtool', veth).stdout

    counter = 'rx_queue_0_xdp_packets'
    assert lab.near.reaches('192.0.2.1')
    before = by_ethtool('lan')[counter]
    lab.bobsled.ask('stats clear')
    assert ask(lab, 'port show lan')[0]['extended_counters'][counter] <= by_ethtool('lan')[counter] - before
    assert before > 0
    lab.router.ip('link set wan down')
    wait_until(lambda: ask(lab, 'port show wan')[0]['state'] == 'disabled')


def check_objects(lab):
    def objects():
        return [(hop['routes'], [member['via'] for member in hop['members']])
                for hop in ask(lab, 'nexthop show') if hop['type'] == 'object']

    lab.router.ip('nexthop add id 7 via 192.0.2.2 dev lan',
                  *(f'route add 12.{n}.0.0/16 nhid 7' for n in range(3)))
    wait_until(lambda: objects() == [(3, ['192.0.2.2'])], seconds=10)
    lab.router.ip('nexthop replace id 7 via 198.51.100.2 dev wan', 'route del 12.0.0.0/16')
    wait_until(lambda: objects() == [(2, ['198.51.100.2'])], seconds=10)


def test_the_show_commands_agree_with_linux(network):
    lab = Lab(network)
    lab.router.ip('link set wan down', 'link set wan name wan-wire', 'link set wan-wire up')
    lab.ports[1] = port('tap', 'wan', with_length('wan'))
    lab.start(kernel_routes=True)
    for version, routes in ROUTES.items():
        lab.router.run('ip', f'-{version}', '-batch', '-',
                       input=''.join(f'route add {each}\n' for each in routes))
    wait_until(lambda: len(ask(lab, 'route show')) == len(ROUTES[4] + ROUTES[6]))
    for version in ROUTES:
        check_selectors(lab, version)
    check_objects(lab)
    check_ports(lab)
