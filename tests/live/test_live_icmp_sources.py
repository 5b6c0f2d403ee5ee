"""ICMP errors come from the address that Linux would choose. A lab without bobsled gets the same packets."""
import pytest
from scapy.layers.inet import UDP

from probes import PORT, Probes, error_in, eventually, ip
from topology import IPV4, IPV6, Lab, Network

LAN, WAN, LOOPBACK = '192.0.2.1', '198.51.100.1', '198.18.0.1'
LAN6, WAN6, LOOPBACK6 = '2001:db8:1::1', '2001:db8:2::1', '2001:db8:ff::1'
NUMBERED = [f'address add {LAN}/24 dev lan', f'address add {WAN}/24 dev wan']
NUMBERED6 = [f'address add {LAN6}/64 dev lan', f'address add {WAN6}/64 dev wan']
ON_LOOPBACK, ON_LOOPBACK6 = f'address add {LOOPBACK} dev lo', f'address add {LOOPBACK6} dev lo'
SENDER, SENDER6, ULA_SENDER = '198.18.7.7', '2001:db8:7::7', 'fd00:db8:7::7'
BY_LAN, BY_WAN = (f'route add {SENDER} via inet6 fe80::2 dev {port}' for port in ('lan', 'wan'))
BY_LAN6, BY_WAN6 = (f'route add {SENDER6} via fe80::2 dev {port}' for port in ('lan', 'wan'))
INBOUND = 'icmp_errors_use_inbound_ifaddr'

# name: (the router's set-up, the sender of the offending packet, the source of the error)
CASES = {
    'unnumbered': ([ON_LOOPBACK, BY_LAN], SENDER, LOOPBACK),
    'only another port is numbered': ([NUMBERED[1], BY_LAN], SENDER, WAN),
    'the loopback before another port': ([NUMBERED[1], ON_LOOPBACK, BY_LAN], SENDER, LOOPBACK),
    'the port before the loopback': ([ON_LOOPBACK, *NUMBERED, BY_LAN], SENDER, LAN),
    'no address at all': ([BY_LAN], SENDER, '192.0.0.8'),  # RFC 7600
    "a route's src": ([ON_LOOPBACK, *NUMBERED, f'{BY_LAN} src {LOOPBACK}'], SENDER, LOOPBACK),
    'a secondary address': (['address add 192.0.2.9/24 dev lan', *NUMBERED], IPV4.near, '192.0.2.9'),
    "the sender's subnet": ([*NUMBERED, 'address add 198.18.7.1/24 dev lan'], SENDER, '198.18.7.1'),
    "the gateway's subnet": (['address add 198.18.3.1/24 dev lan', *NUMBERED,
                              f'route add {SENDER} via {IPV4.near}'], SENDER, LAN),
    'another way back': ([*NUMBERED, BY_WAN], SENDER, WAN),
    f'another way back, {INBOUND}': ([*NUMBERED, BY_WAN], SENDER, LAN),
    f"a route's src, {INBOUND}": ([ON_LOOPBACK, *NUMBERED, f'{BY_LAN} src {LOOPBACK}'], SENDER, LAN),
    f'unnumbered, {INBOUND}': ([ON_LOOPBACK, NUMBERED[1], BY_WAN], SENDER, LOOPBACK),
    'ipv6 unnumbered': ([ON_LOOPBACK6, BY_LAN6], SENDER6, LOOPBACK6),
    'ipv6 only another port is numbered': ([NUMBERED6[1], BY_LAN6], SENDER6, WAN6),
    'ipv6 the port before the loopback': ([ON_LOOPBACK6, *NUMBERED6, BY_LAN6], SENDER6, LAN6),
    "ipv6 a route's src": ([ON_LOOPBACK6, *NUMBERED6, f'{BY_LAN6} src {LOOPBACK6}'], SENDER6, LOOPBACK6),
    'ipv6 the longest match': ([NUMBERED6[0], 'address add 2001:db8:6::1/64 dev lan',
                                'address add 2001:db8:f0::1/64 dev lan', BY_LAN6], SENDER6, '2001:db8:6::1'),
    'ipv6 another way back': ([*NUMBERED6, BY_WAN6], SENDER6, LAN6),
    'ipv6 a deprecated address': ([NUMBERED6[0], 'address add 2001:db8:6::1/64 dev lan preferred_lft 0',
                                   BY_LAN6], SENDER6, LAN6),
    'ipv6 a port with only a deprecated address': (
        [f'{NUMBERED6[0]} preferred_lft 0', ON_LOOPBACK6, BY_LAN6], SENDER6, LOOPBACK6),
    'ipv6 a ULA and a global sender': (
        [NUMBERED6[0], 'address add fd00:db8::1/64 dev lan', BY_LAN6], SENDER6, LAN6),
    'ipv6 a ULA and a ULA sender': (['address add fd00:db8::1/64 dev lan', NUMBERED6[0],
                                     BY_LAN6.replace(SENDER6, ULA_SENDER)], ULA_SENDER, 'fd00:db8::1'),
    'ipv6 a port with only a ULA': (
        ['address add fd00:db8::1/64 dev lan', ON_LOOPBACK6, BY_LAN6], SENDER6, 'fd00:db8::1'),
}


def unnumbered(network, kind, start):
    lab = Lab(network, kind)
    for entry in lab.ports:
        entry['addresses'] = []
    probes = Probes(start(lab))
    probes.change('link set wan mtu 1400')
    return probes


@pytest.fixture(scope='module')
def routers():
    with Network() as network:
        yield {'linux': unnumbered(network, 'xdp', Lab.start_linux),
               **{kind: unnumbered(network, kind, lambda lab: lab.start(kernel_routes=True))
                  for kind in ('xdp', 'tap')}}


def set_up(probes, commands, sender, family, inbound):
    router = probes.lab.router
    router.sysctl(f'ipv4/{INBOUND}', int(inbound))
    router.run('ip', '-6', 'route', 'flush', 'metric', 1024)
    router.ip('address flush scope global', 'route flush table main',
              *(f'{command} nodad' if command.startswith('address') and ':' in command else command
                for command in commands),
              f'route add {IPV6.near} via fe80::2 dev lan', f'route add {IPV6.far} via fe80::2 dev wan',
              f'route add {family.remote} via inet6 fe80::2 dev wan',
              f"neigh replace {sender} lladdr {probes.macs['near']} dev lan")
    probes.pin_neighbours()
    probes.catch_up()


def sources(probes, sender, family):
    """The sources of the errors about a packet that has expired, and about one that is too big."""
    fields = {'flags': 'DF'} if family is IPV4 else {}
    return [error_in(frame).source for ttl, length in ((1, 100), (64, 1401)) for _, frame in probes.arrivals(
        ip(sender, family.remote, ttl, **fields) / UDP(sport=PORT, dport=PORT), length=length)]


@pytest.mark.parametrize('name', CASES)
def test_the_source_of_errors(routers, name):
    commands, sender, source = CASES[name]
    family = IPV6 if ':' in sender else IPV4
    for probes in routers.values():
        set_up(probes, commands, sender, family, INBOUND in name)
    eventually(lambda: {kind: sources(probes, sender, family) for kind, probes in routers.items()},
               dict.fromkeys(routers, [source] * 2))
