"""The network that most live tests use, and bobsled running in it.

    near ---------------- lan [ router ] wan ---------------- far, with `remote` on its loopback
    192.0.2.2        192.0.2.1          198.51.100.1    198.51.100.2          203.0.113.7
    2001:db8:1::2    2001:db8:1::1      2001:db8:2::1   2001:db8:2::2         2001:db8:3::7
"""
import collections
import contextlib
import json
import shutil
import signal
import socket
import tempfile
from pathlib import Path

import pytest

from client import Client
from harness import Router, wait_until
from namespaces import TIED, Namespace

Addresses = collections.namedtuple('Addresses', 'version length near lan wan far spare remote network')
IPV4 = Addresses(4, 24, '192.0.2.2', '192.0.2.1', '198.51.100.1', '198.51.100.2', '198.51.100.3',
                 '203.0.113.7', '203.0.113.0/24')
IPV6 = Addresses(6, 64, '2001:db8:1::2', '2001:db8:1::1', '2001:db8:2::1', '2001:db8:2::2', '2001:db8:2::3',
                 '2001:db8:3::7', '2001:db8:3::/48')
FAMILIES = (IPV4, IPV6)

each_family = pytest.mark.parametrize('family', FAMILIES, ids=['ipv4', 'ipv6'])
each_kind = pytest.mark.parametrize('kind', ['xdp', 'tap'])


def with_length(role):
    return [f'{getattr(family, role)}/{family.length}' for family in FAMILIES]


def address_family(address):
    return socket.AF_INET6 if ':' in address else socket.AF_INET


def device_under(kind, name):
    """Names the veth that carries a port. For every kind, the port's kernel interface has its name."""
    return name if kind == 'xdp' else f'{name}-wire'


def port(kind, name, addresses, **more):
    veth = device_under(kind, name)
    device = {'xdp': veth} if kind == 'xdp' else {'vdev': f'net_af_packet_{name},iface={veth}'}
    return {'name': name, **device, 'addresses': addresses, **more}


class Bobsled(Router):
    def __init__(self, namespace, folder, config, wrapper):
        folder.mkdir()
        super().__init__(folder, neighbours=False, **config)
        self.namespace = namespace
        self.wrapper = wrapper

    def command(self, *arguments):
        return [*TIED, *self.wrapper, *super().command(*arguments)]

    def start(self):
        with self.namespace.entered():
            return super().start()

    def refusal(self):
        """Runs a bobsled that must fail to start, and returns its standard error."""
        return self.namespace.run(*self.command(), status=1).stderr

    def ask(self, line):
        """Sends a command and returns the reply's data lines. It is quicker than `ctl`, for polling."""
        with Client(self) as client:
            client.send(line)
            *data, last = client.reply()
        assert last.startswith('ok'), last
        return data

    def stats(self):
        return json.loads(''.join(self.ask('json stats')))


class Network:
    """Owns namespaces and routers, and checks that the routers end cleanly."""

    def __init__(self):
        # The folder is not under tmp_path, which may be too long for the path of a socket.
        self.folder = Path(tempfile.mkdtemp(prefix='bobsled-'))
        self.namespaces = []
        self.routers = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.ExitStack() as afterwards:
            afterwards.callback(shutil.rmtree, self.folder)
            for namespace in self.namespaces:
                afterwards.callback(namespace.close)
            for router in self.routers:
                afterwards.callback(router.kill)
            for router in self.routers:
                if router.process and router.process.returncode is None:
                    print(router.log())
                    router.process.send_signal(signal.SIGCONT)
                    router.stop()

    def namespace(self):
        self.namespaces.append(Namespace())
        return self.namespaces[-1]

    def bobsled(self, namespace, config, wrapper=()):
        self.routers.append(Bobsled(namespace, self.folder / f'r{len(self.routers)}', config, wrapper))
        return self.routers[-1]


class Lab:
    def __init__(self, network, kind='xdp', queues=1):
        self.network = network
        self.near, self.router, self.far = (network.namespace() for _ in range(3))
        for host, role, name in ((self.near, 'near', 'lan'), (self.far, 'far', 'wan')):
            self.router.connect(device_under(kind, name), host, 'eth0', queues)
            host.ip(*(f'address add {address} dev eth0' for address in with_length(role)),
                    *(f'route add default via {getattr(family, name)}' for family in FAMILIES))
        self.far.ip(*(f'address add {family.remote} dev lo' for family in FAMILIES))
        self.ports = [port(kind, name, with_length(name)) for name in ('lan', 'wan')]
        self.bobsled = None

    def configure(self, wrapper=(), **config):
        return self.network.bobsled(self.router, {'ports': self.ports, **config}, wrapper)

    def start(self, wrapper=(), **config):
        self.bobsled = self.configure(wrapper, **config).start()
        for name in ('lan', 'wan'):
            wait_until(lambda: 'fe80::' in self.router.ip(f'address show dev {name} -tentative'),
                       'link-local address')
        return self

    def start_linux(self):
        """Has the kernel forward in bobsled's place, for comparison. The lab must be of the kind `xdp`."""
        self.router.forward()
        self.router.ip(*(f"address add {address} dev {entry['name']}"
                         for entry in self.ports for address in entry['addresses']))
        return self

    def route_to_remote(self):
        for family in FAMILIES:
            self.bobsled.ask(f'route add {family.network} via {family.far}')
        return self

    def send_flows(self, address, count=64):
        """Sends `count` UDP datagrams, each in a flow of its own."""
        for number in range(count):
            with self.near.socket(address_family(address), socket.SOCK_DGRAM) as flow:
                flow.sendto(b'flow', (address, 9000 + number))
