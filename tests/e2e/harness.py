"""Runs bobsled in a folder, and talks to it.

    router = make_router(routes=['198.51.100.0/24 via 203.0.113.2'])
    stats = router.forward(lan=[frame, ...])      # to the end of the captures
    router.sent('wan')                            # the frames that left, as bytes

    router = make_router().start()                # in the background
    router.ctl('route add ...'); router.stats(); router.stop()
"""
import json
import os
import re
import signal
import struct
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get('BOBSLED_BUILD', ROOT / 'build')).resolve()
DATA = Path(os.environ.get('BOBSLED_DATA', ROOT.parent / 'shared' / 'data'))
BOBSLED = BUILD / 'app/bobsled/bobsled'
BOBCTL = BUILD / 'app/bobctl/bobctl'
BENCH = BUILD / 'app/bench/bobsled-bench'
TIMEOUT = 120

# Each default port's IPv4 and IPv6 subnet. The router is host 1 there, and its neighbours are 2 to 5.
SUBNETS = {
    'lan': ('192.0.2.', '2001:db8:1::'),
    'wan': ('203.0.113.', '2001:db8:2::'),
    'dmz': ('198.18.0.', '2001:db8:3::'),
}
NEIGHBOURS = range(2, 6)


def mac(port, host=1):
    return f'02:00:00:00:{list(SUBNETS).index(port) + 1:02x}:{host:02x}'


def port(name, **settings):
    """A default port's configuration. Unless the settings name a device, it writes NAME-out.pcap."""
    ipv4, ipv6 = SUBNETS[name]
    has_device = settings.keys() & {'pcap', 'vdev', 'pci', 'xdp', 'vlan'}
    device = {} if has_device else {'pcap': {'tx': f'{name}-out.pcap'}}
    return {'name': name, 'mac': mac(name), 'addresses': [f'{ipv4}1/24', f'{ipv6}1/64'], **device, **settings}


def neighbour_commands(names):
    return [f'neigh add {subnet}{host} lladdr {mac(name, host)} dev {name}'
            for name in names if name in SUBNETS for subnet in SUBNETS[name] for host in NEIGHBOURS]


def write_pcap(path, frames, link_type=1):
    records = (struct.pack('<IIII', 0, 0, len(frame), len(frame)) + frame for frame in map(bytes, frames))
    Path(path).write_bytes(struct.pack('<IHHiIII', 0xa1b2c3d4, 2, 4, 0, 0, 262144, link_type)
                           + b''.join(records))


def read_pcap(path):
    """The frames of a capture, as scapy reads them."""
    from scapy.utils import RawPcapReader  # Slow to import, and many tests read no capture.
    with open(path, 'rb') as file:
        return [frame for frame, _ in RawPcapReader(file)]


def run(*command, status=0, **options):
    """Runs a program to its end, and checks its exit status unless that is None."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=TIMEOUT,
                          **options)
    assert status in (None, done.returncode), f'{command} gave {done.returncode}:\n{done.stdout}{done.stderr}'
    return done


def wait_until(condition, what='the condition', seconds=TIMEOUT):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f'gave up waiting for {what}'
        time.sleep(0.01)
    return value


def parse_counters(text):
    """What `--until-eof` prints, as {'rx': 3, 'drops': {'no_route': 1}, 'ports lan': {'rx': 3, ...}, ...}."""
    counters = {'drops': {}}
    for heading, figures in (line.split(': ') for line in text.splitlines()):
        pairs = re.findall(r'(\w+) (\d+)', figures)
        counters[heading] = {name: int(value) for name, value in pairs} if pairs else int(figures)
    return counters


class Router:
    """Has the default ports and their neighbours, unless told otherwise. `settings` are more config keys."""

    def __init__(self, folder, ports=None, routes=(), neighbours=True, **settings):
        self.folder = folder
        self.socket = folder / 'bobsled.sock'
        self.process = None
        self.config = {'socket': self.socket.name, 'ports': ports or [port(name) for name in SUBNETS],
                       **settings}
        names = [entry['name'] for entry in self.config['ports']]
        commands = (neighbour_commands(names) if neighbours else []) + list(routes)
        if commands:
            (folder / 'routes.txt').write_text(''.join(f'{command}\n' for command in commands))
            self.config['load'] = ['routes.txt', *self.config.get('load', [])]

    def give(self, name, frames, loop=False):
        """Makes the frames the input of a pcap port."""
        write_pcap(self.folder / f'{name}-in.pcap', frames)
        entry = next(entry for entry in self.config['ports'] if entry['name'] == name)
        entry['pcap'] = {**entry['pcap'], 'rx': f'{name}-in.pcap', 'loop': loop}
        return self

    def command(self, *arguments):
        """Writes the configuration, as JSON since that is YAML too, and returns the line that runs it."""
        (self.folder / 'bobsled.yaml').write_text(json.dumps(self.config, indent=1))
        return [BOBSLED, 'run', '-c', self.folder / 'bobsled.yaml', *arguments]

    def forward(self, *arguments, **inputs):
        """Runs to the end of the captures. Checks that the counters add up, and returns them."""
        for name, frames in inputs.items():
            self.give(name, frames)
        counters = parse_counters(run(*self.command('--until-eof', *arguments)).stdout)
        assert counters['rx'] == counters['tx'] + counters['to_host'] + sum(counters['drops'].values())
        return counters

    def sent(self, name):
        return read_pcap(self.folder / f'{name}-out.pcap')

    def start(self, *arguments, **options):
        """Returns once the socket answers."""
        with open(self.folder / 'log', 'w') as log:
            self.process = subprocess.Popen(self.command(*arguments), stdout=log, stderr=log, **options)

        def answers():
            assert self.process.poll() is None, self.log()
            return self.socket.exists() and self.ctl('engines', status=None).returncode == 0

        wait_until(answers, 'the socket')
        return self

    def log(self):
        return (self.folder / 'log').read_text()

    def ctl(self, line, *arguments, **options):
        """Runs bobctl with the line's words, and then the arguments as they are."""
        return run(BOBCTL, '-s', self.socket, *line.split(), *arguments, **options)

    def stats(self):
        return json.loads(self.ctl('--json stats').stdout)

    def stop(self, by=signal.SIGTERM):
        self.process.send_signal(by)
        assert self.process.wait(TIMEOUT) == 0, self.log()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
