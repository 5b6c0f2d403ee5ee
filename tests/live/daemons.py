"""Starts BIRD and FRR in a namespace."""
from harness import wait_until

FRR = '/usr/lib/frr'


class Bird:
    def __init__(self, network, namespace, config):
        number = network.namespaces.index(namespace)
        self.namespace = namespace
        self.socket = network.folder / f'bird{number}'
        file = self.socket.with_suffix('.conf')
        file.write_text(
            f'router id 192.0.2.{100 + number}; log stderr {{ error }}; protocol device {{}}\n{config}')
        namespace.start('bird', '-f', '-c', file, '-s', self.socket)
        wait_until(self.socket.exists, 'BIRD')

    def tell(self, command):
        return self.namespace.run('birdc', '-s', self.socket, command).stdout


def start_frr_daemon(namespace, folder, daemon, config):
    (folder / f'{daemon}.conf').write_text(config)
    # The daemon stays root, and FRR demands that its user be in the group frrvty.
    namespace.start(f'{FRR}/{daemon}', '-u', 'root', '-g', 'frrvty', '-P', 0,
                    '-f', folder / f'{daemon}.conf', '-i', folder / f'{daemon}.pid',
                    '-z', folder / 'zserv', '--vty_socket', folder)
    wait_until((folder / f'{daemon}.vty').exists, daemon)
