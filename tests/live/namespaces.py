"""Network namespaces without names, so that they vanish with the test run, however it ends."""
import contextlib
import ctypes
import os
import socket
import subprocess

import harness

CLONE_NEWNET = 0x40000000
ETH_P_ALL = 3
SO_RCVBUFFORCE = 33
TIED = ['setpriv', '--pdeathsig=KILL']  # A process that is started through this dies with pytest.
libc = ctypes.CDLL(None, use_errno=True)


def checked(status):
    if status != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


@contextlib.contextmanager
def coming_back():
    with open('/proc/thread-self/ns/net') as home:
        try:
            yield
        finally:
            libc.setns(home.fileno(), CLONE_NEWNET)


class Namespace:
    def __init__(self):
        self.resources = contextlib.ExitStack()
        with coming_back():
            checked(libc.unshare(CLONE_NEWNET))
            self.file = self.resources.enter_context(open('/proc/thread-self/ns/net'))
        self.sysctl('ipv6/conf/default/accept_dad', 0)
        # A new namespace copies these settings from the machine.
        for name in ('ip_forward', 'conf/all/rp_filter', 'conf/default/rp_filter'):
            self.sysctl(f'ipv4/{name}', 0)
        self.ip('link set lo up')

    def close(self):
        self.resources.close()

    @contextlib.contextmanager
    def entered(self):
        with coming_back():
            checked(libc.setns(self.file.fileno(), CLONE_NEWNET))
            yield

    def run(self, *command, **options):
        with self.entered():
            return harness.run(*command, **options)

    def start(self, *command, **options):
        """Starts a process, which ends with the namespace, or with pytest."""
        with self.entered():
            process = subprocess.Popen([*TIED, *map(str, command)], **options)
        self.resources.callback(process.wait)
        self.resources.callback(process.kill)
        return process

    def ip(self, *commands):
        return self.run('ip', '-batch', '-', input='\n'.join(commands) + '\n').stdout

    def sysctl(self, name, value):
        with self.entered(), open(f'/proc/sys/net/{name}', 'w') as setting:
            setting.write(str(value))

    def forward(self):
        """Turns the kernel's forwarding on, with no limit on the ICMP errors to one sender."""
        for name, value in (('ipv4/ip_forward', 1), ('ipv6/conf/all/forwarding', 1),
                            ('ipv4/icmp_ratemask', 0), ('ipv6/icmp/ratelimit', 0)):
            self.sysctl(name, value)

    def socket(self, *arguments):
        with self.entered():
            return self.resources.enter_context(socket.socket(*arguments))

    def wire(self, interface):
        """Returns a packet socket that sends and receives whole frames on the interface."""
        raw = self.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        raw.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
        raw.bind((interface, ETH_P_ALL))
        raw.settimeout(30)
        return raw

    def connect(self, name, other, other_name, queues=1):
        """Joins two namespaces by a veth pair that computes its checksums."""
        shape = f'numrxqueues {queues} numtxqueues {queues}'
        there = f'/proc/{os.getpid()}/fd/{other.file.fileno()}'
        self.ip(f'link add name {name} {shape} type veth peer name {other_name} {shape} netns {there}')
        for side, interface in ((self, name), (other, other_name)):
            side.run('ethtool', '-K', interface, 'tx', 'off')
            side.ip(f'link set {interface} up')

    def mac(self, interface):
        return self.run('ip', '-brief', 'link', 'show', interface).stdout.split()[2]

    def ping(self, address, *options, seconds=10):
        return self.run('ping', '-n', '-c', 1, '-W', seconds, *options, address, status=None)

    def reaches(self, address, *options, seconds=10):
        return self.ping(address, *options, seconds=seconds).returncode == 0
