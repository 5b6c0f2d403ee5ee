"""A guest under QEMU's software emulation, whose only network is the taps of its NICs.

All that leads to a running guest is in one folder, so any process can use one that another has booted.
"""
import contextlib
import fcntl
import json
import os
import secrets
import select
import shutil
import socket
import subprocess
import time

from harness import ROOT, wait_until
from namespaces import Namespace
from nics import NICS

# How many seconds a test waits for anything. Only a test that fails takes so long.
PATIENCE = int(os.environ.get('BOBSLED_VM_PATIENCE', 90))
# How long a boot or a script may take.
LONGEST_SECONDS = 300
LOG = '/run/bobsled.log'
PACKAGED_CONFIG = '/root/packaged.yaml'

KERNEL_OPTIONS = [
    'console=ttyS0 quiet intel_iommu=on iommu=pt',
    # An emulator that is short of CPU time would fail the kernel's checks of its timers.
    'no_timer_check tsc=reliable nowatchdog',
    # The rest only saves time.
    'mitigations=off cryptomgr.notests modprobe.blacklist=e1000,e1000e,vmxnet3,lpc_ich,pcspkr,aesni_intel',
    *(f'systemd.mask={unit}.service' for unit in ('modprobe@', 'systemd-binfmt', 'systemd-random-seed'))]


def qemu_command(image):
    options = [
        '-accel tcg,thread=multi -cpu Westmere,+pdpe1gb -smp 2 -nodefaults -display none',
        '-machine q35,sata=off,smbus=off,i8042=off,memory-backend=memory',
        # The guest touches a third of this. The rest leaves it a whole free GiB for a huge page at any time.
        '-m 8G -object memory-backend-ram,id=memory,size=8G,reserve=off',
        '-device intel-iommu,intremap=on',
        '-device virtio-blk-pci,drive=disk,addr=1',
        '-fsdev local,id=share,path=share,security_model=none,readonly=on',
        '-device virtio-9p-pci,fsdev=share,mount_tag=share,addr=2',
        '-chardev pipe,id=agent,path=agent',
        '-device virtio-serial-pci,addr=3 -device virtserialport,chardev=agent,name=agent',
        '-serial file:console -qmp unix:qmp,server=on,wait=off',
        *(f'-device pcie-root-port,id=port{bus},chassis={bus},addr={3 + bus:x}'
          for bus in sorted({nic.bus for nic in NICS} - {0})),
        *(f'-netdev {nic.netdev} -device {nic.device}' for nic in NICS)]
    return ['qemu-system-x86_64', *' '.join(options).split(), '-append', ' '.join(KERNEL_OPTIONS),
            '-kernel', image / 'kernel', '-initrd', image / 'initrd',
            '-drive', f'id=disk,if=none,format=raw,snapshot=on,file={image / "disk"}']


@contextlib.contextmanager
def booted(image, folder):
    """Yields a Machine, which ends with the block or with this process. Its image stays as it was."""
    (folder / 'share').mkdir()
    shutil.copy(ROOT / 'tests/vm/agent', folder / 'share')
    for end in ('in', 'out'):
        os.mkfifo(folder / f'agent.{end}')
    with contextlib.ExitStack() as stack:
        near, far, home = (stack.enter_context(contextlib.closing(Namespace())) for _ in range(3))
        for name, host in (('near', near), ('far', far)):
            (folder / name).symlink_to(f'/proc/{os.getpid()}/fd/{host.file.fileno()}')
        with open(folder / 'qemu.log', 'w') as log:
            qemu = home.start(*qemu_command(image), cwd=folder, stdin=subprocess.DEVNULL, stdout=log,
                              stderr=log)

        def has_its_taps():
            assert qemu.poll() is None, (folder / 'qemu.log').read_text()
            return NICS[-1].name in home.ip('link show')

        wait_until(has_its_taps, 'the taps')
        home.ip(*(f'link set {nic.name} netns {folder / nic.host}' for nic in NICS))
        with contextlib.closing(Machine(folder)) as machine:
            machine.wait_for_boot()
            yield machine


class Joined(Namespace):
    """A network namespace that exists already."""

    def __init__(self, path):
        self.resources = contextlib.ExitStack()
        self.file = self.resources.enter_context(open(path))


class Machine:
    def __init__(self, folder):
        self.folder = folder
        self.near, self.far = Joined(folder / 'near'), Joined(folder / 'far')

    def close(self):
        self.near.close()
        self.far.close()

    def attempt(self, script):
        """Runs a bash script as root, up to its first failing command. Returns its status and its output.

        The script may use the functions of the file `agent`.
        """
        token = secrets.token_hex(8).encode()
        deadline = time.monotonic() + LONGEST_SECONDS
        with open(self.folder / 'agent.in', 'r+b', 0) as requests, \
                open(self.folder / 'agent.out', 'r+b', 0) as replies:
            fcntl.flock(requests, fcntl.LOCK_EX)
            requests.write(token + f' patience={PATIENCE}\n{script}\0'.encode())
            received = b''
            while b'\0' not in (reply := received.partition(token + b' ')[2]):
                ready = select.select([replies], [], [], max(deadline - time.monotonic(), 0))[0]
                assert ready, f'the guest did not finish:\n{script}\nIts console:\n{self.console()}'
                received += replies.read(1 << 16)
        status, _, output = reply.partition(b'\0')[0].decode(errors='replace').partition(' ')
        return int(status), output

    def run(self, script):
        status, output = self.attempt(script)
        assert status == 0, f'the guest gave {status} for:\n{script}\n{output}'
        return output

    def console(self):
        return (self.folder / 'console').read_text(errors='replace')[-3000:]

    @contextlib.contextmanager
    def qmp(self):
        """Yields a function that sends a command to QEMU, and one that waits for an event."""
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(LONGEST_SECONDS)
            connection.connect(str(self.folder / 'qmp'))
            messages = map(json.loads, connection.makefile())

            def call(command, **arguments):
                connection.sendall(json.dumps({'execute': command, 'arguments': arguments}).encode())
                reply = next(message for message in messages if message.keys() & {'return', 'error'})
                assert 'return' in reply, reply
                return reply['return']

            def wait_for(event):
                return next(message for message in messages if message.get('event') == event)

            call('qmp_capabilities')
            yield call, wait_for

    def ask_qemu(self, command, **arguments):
        with self.qmp() as (call, _):
            return call(command, **arguments)

    def set_link(self, nic, up):
        self.ask_qemu('set_link', name=nic.name, up=up)

    def has(self, nic):
        return nic.name in [entry['name'] for entry in self.ask_qemu('qom-list', path='/machine/peripheral')]

    def unplug(self, nic):
        """Returns once the guest has let go of the NIC."""
        self.ask_qemu('device_del', id=nic.name)
        wait_until(lambda: not self.has(nic), 'the guest to release the NIC', PATIENCE)

    def plug(self, nic):
        complaint = self.ask_qemu('human-monitor-command', **{'command-line': f'device_add {nic.device}'})
        assert not complaint, complaint
        self.run(f'await test -e /sys/class/net/{nic.interface}')

    def wait_for_boot(self):
        self.run('systemctl is-system-running --wait || true; udevadm settle')

    def reboot(self):
        with self.qmp() as (_, wait_for):
            self.run('systemd-run --quiet --on-active=1 --timer-property=AccuracySec=1ms systemctl reboot')
            wait_for('RESET')
        self.wait_for_boot()

    def share(self, path):
        """Copies a file to where the guest can read it, and returns its path there."""
        name = f'{secrets.token_hex(4)}-{path.name}'
        shutil.copy(path, self.folder / 'share' / name)
        return f'/share/{name}'

    def install(self, package):
        """Installs the package, and sends the service's log to a file: the journal is slow to ask."""
        self.run(f'''rm -f /etc/bobsled/bobsled.yaml
            drop_ins=/etc/systemd/system/bobsled.service.d; mkdir -p $drop_ins
            printf '[Service]\\nStandardOutput=append:{LOG}\\n' > $drop_ins/log.conf
            dpkg --install --force-confmiss {self.share(package)}
            cp /etc/bobsled/bobsled.yaml {PACKAGED_CONFIG}''')
