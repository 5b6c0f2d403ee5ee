"""Stalls a router's worker on a pipe that nobody reads, and fills the backlog behind it."""
import contextlib
import os

from client import Client
from harness import wait_until, write_pcap
from packets import udp


class StalledWorker:
    """Make it before the router starts. It adds a port that loops a packet into the pipe."""

    def __init__(self, router):
        self.router = router
        write_pcap(router.folder / 'stall.pcap', [udp('198.19.0.2')])
        os.mkfifo(router.folder / 'pipe')
        self.pipe = os.open(router.folder / 'pipe', os.O_RDONLY | os.O_NONBLOCK)
        router.config['ports'].append({'name': 'stall', 'addresses': ['198.19.0.1/24'],
                                       'pcap': {'rx': 'stall.pcap', 'loop': True, 'tx': 'pipe'}})

    @contextlib.contextmanager
    def congested(self):
        """At the end the pipe is closed, which frees the worker and makes the router's exit status 1."""
        with Client(self.router) as client, open(self.pipe, 'rb'):
            client.ask('neigh add 198.19.0.2 lladdr 02:00:00:00:09:02 dev stall')

            def is_congested():
                if self.router.stats()['memory']['backlog'] > 16 << 20:
                    return True
                client.send('rule begin', 'rule add proto gre deny', 'rule commit')
                return False

            wait_until(is_congested, 'the pause')
            yield


def is_up(router, name):
    return next(entry['up'] for entry in router.stats()['ports'] if entry['name'] == name)
