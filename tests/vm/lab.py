"""The packaged service in the guest, between two hosts. The addresses are those of tests/live/topology.py.

    near ---------------- lan [ guest ] wan ---------------- far
    192.0.2.2        192.0.2.1         198.51.100.1    198.51.100.2
    2001:db8:1::2    2001:db8:1::1     2001:db8:2::1   2001:db8:2::2
"""
import json
import shlex

from harness import wait_until
from machine import LOG, PATIENCE
from nics import Pair
from topology import FAMILIES, with_length
from traffic import echo_over_tcp

SMALL_PAGES = 192
TWO_WORKERS = {'control': 0, 'workers': [0, 1]}


def eventually(condition, what):
    return wait_until(condition, what, PATIENCE)


def wait_for_ping(host, address, size=100):
    """Waits until an IP packet of this size comes back in one piece."""
    options = ['-M', 'do', '-s', size - (48 if ':' in address else 28)]
    eventually(lambda: host.reaches(address, *options, seconds=0.5), f'an answer from {address}')


class Lab:
    """Has a port of the given kind, `pci` or `xdp`, on each NIC of a pair. A test may edit `ports`."""

    def __init__(self, machine, nics, kind='pci'):
        self.machine, self.nics, self.near, self.far = machine, Pair(*nics), machine.near, machine.far
        self.ports = [{'name': name, kind: nic.address if kind == 'pci' else nic.interface,
                       'addresses': with_length(name)} for name, nic in zip(('lan', 'wan'), nics)]
        # These lines go ahead of the next script, which saves a round trip.
        self.pending = ['tidy', f'reserve {SMALL_PAGES} 0']
        self.pending += [f'give {nic.address} {"vfio-pci" if kind == "pci" else nic.driver}' for nic in nics]
        self.pending.append('udevadm settle')

    def __enter__(self):
        for host, role, name, nic in zip((self.near, self.far), ('near', 'far'), ('lan', 'wan'), self.nics):
            # The queue is long, so that the host drops nothing while the emulator waits for a CPU.
            host.ip(f'link set {nic.name} mtu 1500 txqueuelen 20000 up',
                    *(f'address replace {address} dev {nic.name}' for address in with_length(role)),
                    *(f'route replace default via {getattr(family, name)}' for family in FAMILIES))
        return self

    def __exit__(self, *_):
        for host, nic in zip((self.near, self.far), self.nics):
            host.ip(f'address flush dev {nic.name}', f'link set {nic.name} down')
        self.stop()

    def run(self, script):
        pending, self.pending = self.pending, []
        return self.machine.run('\n'.join([*pending, script]))

    def configure(self, **config):
        config = {'socket': '/run/bobsled/bobsled.sock', 'ports': self.ports, **config}
        self.pending.append(f'echo {shlex.quote(json.dumps(config))} > /etc/bobsled/bobsled.yaml')

    def start(self, **config):
        self.configure(**config)
        self.run(f'systemctl restart bobsled || {{ cat {LOG}; false; }}')
        return self

    def stop(self):
        """Checks that a router that was running ends cleanly."""
        self.machine.run(f'''running=$(systemctl show -P SubState bobsled)
            systemctl stop bobsled
            [[ $running != running ]] || ! systemctl is-failed bobsled || {{ cat {LOG}; false; }}''')

    def refusal(self, **config):
        """Starts a service that must fail. Returns bobsled's own messages, without DPDK's."""
        self.configure(**config)
        log = self.run(f''': > {LOG}
            if systemctl start bobsled 2> /dev/null; then echo it started; exit 1; fi
            systemctl stop bobsled; cat {LOG}''')
        return '\n'.join(line for line in log.splitlines() if line.startswith('bobsled: '))

    def log(self):
        return self.run(f'cat {LOG}')

    def stats(self):
        return json.loads(self.run('bobctl --json stats'))

    def port(self, name):
        return next(port for port in self.stats()['ports'] if port['name'] == name)

    def pid(self):
        return int(self.run('systemctl show -P MainPID bobsled'))

    def signal_and_await_restart(self, signal):
        self.run(f'''old=$(systemctl show -P MainPID bobsled)
            ((old != 0))
            kill -{signal} $old
            await '[[ ! -e /proc/$old ]] && systemctl --quiet is-active bobsled' ''')

    def set_hosts_mtu(self, mtu):
        for host, nic in zip((self.near, self.far), self.nics):
            host.ip(f'link set {nic.name} mtu {mtu}')

    def wait_for_forwarding(self):
        for family in FAMILIES:
            wait_for_ping(self.near, family.far)

    def check_forwarding(self, flows=2):
        """Checks ping and TCP in both families."""
        self.wait_for_forwarding()
        for family in FAMILIES:
            echo_over_tcp(self.near, self.far, family.far, flows)
