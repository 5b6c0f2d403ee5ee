"""The warnings of `bobsled check`, and what any message may put on a terminal."""
import os
import re

import pytest

from harness import BENCH, BOBCTL, BOBSLED, port, run

NAME = os.fsdecode(b'\x1b[2J\n\x7f\xc2\x9b\xff\xc3\xbc')
ESCAPED = r'\x1b[2J\x0a\x7f\xc2\x9b\xffü'


def warnings_of(router):
    """Leaves out the warning about a gateway that is off every link, which a netmask gets too."""
    log = run(BOBSLED, 'check', *router.command()[2:]).stderr
    return [(place, text) for place, text in re.findall(r'/([\w.:]+): warning: (.*)', log)
            if "on no port's subnet" not in text]


def test_check_warns_of_an_address_or_a_subnet_on_two_ports(make_router):
    lan = ['192.0.2.1/24', '192.0.2.9/24', '2001:db8:1::1/64', 'fe80::1/64']
    wan = ['192.0.2.1/25', '2001:db8:1::7/64', 'fe80::1/64']
    router = make_router([port('lan', addresses=lan), port('wan', addresses=wan)], neighbours=False)
    assert warnings_of(router) == [
        ('bobsled.yaml', "the address 192.0.2.1 is on both port 'lan' and port 'wan'"),
        ('bobsled.yaml', "the subnet 2001:db8:1::/64 is on both port 'lan' and port 'wan'")]


def test_check_warns_once_of_each_gateway_that_cannot_be_a_router(make_router):
    own = "the router's own address on port "
    lines = [
        ('10.0.0.0/8 via 255.255.255.0', '255.255.255.0 is a netmask'),
        ('10.1.0.0/16 via 255.255.255.0', None),
        ('10.2.0.0/16 via 255.0.0.0 dev lan', '255.0.0.0 is a netmask'),
        ('10.3.0.0/16 via 0.0.0.255 dev lan', '0.0.0.255 is a wildcard mask'),
        ('10.4.0.0/16 nexthop via 192.0.2.2 nexthop via 192.0.2.1', f"192.0.2.1 is {own}'lan'"),
        ('10.5.0.0/16 via 192.0.2.255', "192.0.2.255 is the broadcast address of port 'lan'"),
        ('10.6.0.0/16 via 192.0.2.0', "192.0.2.0 is the network address of port 'lan'"),
        ('10.7.0.0/16 via 203.0.113.0', None),
        ('2001:db8:a::/48 via fe80::1 dev wan', None),
        ('2001:db8:b::/48 via fe80::1 dev lan', f"fe80::1 is {own}'lan'"),
        ('rule add to 2001:db8:c::/48 redirect via 2001:db8:1::1', f"2001:db8:1::1 is {own}'lan'"),
    ]
    ports = [port('lan', addresses=['192.0.2.1/24', '2001:db8:1::1/64', 'fe80::1/64']),
             port('wan', addresses=['203.0.113.1/31'])]
    router = make_router(ports, [line for line, _ in lines], neighbours=False)
    assert warnings_of(router) == [(f'routes.txt:{number}', f'the gateway {fault}')
                                   for number, (_, fault) in enumerate(lines, 1) if fault]


@pytest.mark.parametrize('command', [
    [BOBSLED, 'routes', NAME], [BOBSLED, 'check', '-c', NAME], [BOBSLED, NAME],
    [BOBCTL, '-s', NAME, 'stats'], [BOBCTL, 'feed', NAME],
    [BENCH, 'lookup', '--routes', NAME], [BENCH, 'lookup', NAME],
], ids=lambda command: ' '.join([command[0].name, *command[1:]]).replace(NAME, 'NAME'))
def test_a_name_in_an_error_is_escaped(tmp_path, command):
    done = run(*command, status=None, cwd=tmp_path)
    assert done.returncode in (1, 2) and ESCAPED in done.stderr and '\x1b' not in done.stderr


def test_names_are_escaped_in_the_log_and_in_the_verdict_of_check(tmp_path):
    folder = tmp_path / NAME
    folder.mkdir()
    (folder / 'routes').write_text('10.0.0.0/8 via 192.0.2.2\n')
    (folder / 'config').write_text('{ports: [{name: lan, pcap: {}}], load: routes}')
    done = run(BOBSLED, 'check', '-c', folder / 'config')
    assert f'{ESCAPED}/routes:1: warning' in done.stderr and f'{ESCAPED}/config: ok' in done.stdout


def test_a_name_in_dpdks_own_log_is_escaped(make_router):
    done = run(*make_router().command('--', '--no-huge', '-d', '/nonesuch/\x1b[2J'), status=1)
    assert re.search(r'^EAL: .*/nonesuch/\\x1b\[2J', done.stderr, re.M) and '\x1b' not in done.stderr
