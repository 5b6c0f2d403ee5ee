"""The guest's emulated NICs. Each kind comes as a pair: `lan` is wired to the host near, and `wan` to far."""
import collections
import dataclasses

VIRTIO_MODEL = 'virtio-net-pci,disable-legacy=on,iommu_platform=on'


@dataclasses.dataclass(frozen=True)
class Nic:
    name: str  # Of its tap, and of its device in QEMU.
    model: str
    driver: str  # Linux's.
    bus: int  # Each bus but 0 is behind a root port, where a NIC can be unplugged.
    slot: int
    function: int | None = None  # Only on a card with several.
    queues: int = 1

    @property
    def host(self):
        return 'near' if self.name.endswith('-lan') else 'far'

    @property
    def address(self):
        return f'0000:{self.bus:02x}:{self.slot:02x}.{self.function or 0}'

    @property
    def interface(self):
        return f'enp{self.bus}s{self.slot}' + ('' if self.function is None else f'f{self.function}')

    @property
    def mac(self):
        return f'52:54:00:{self.bus:02x}:{self.slot:02x}:{self.function or 0:02x}'

    @property
    def netdev(self):
        queues = f',queues={self.queues}' if self.queues > 1 else ''
        return f'tap,id={self.name}-wire,ifname={self.name},script=no,downscript=no,vhost=off{queues}'

    @property
    def device(self):
        place = f'bus={f"port{self.bus}" if self.bus else "pcie.0"},addr={self.slot:x}.{self.function or 0}'
        shared = '' if self.function is None else ',multifunction=on'
        return f'{self.model},id={self.name},netdev={self.name}-wire,mac={self.mac},romfile=,{place}{shared}'


Pair = collections.namedtuple('Pair', 'lan wan')


def pair(name, model, driver, lan, wan, queues=1):
    return Pair(Nic(f'{name}-lan', model, driver, *lan, queues=queues),
                Nic(f'{name}-wan', model, driver, *wan, queues=queues))


# These two have the addresses of the manual's examples.
VIRTIO = pair('virtio', VIRTIO_MODEL, 'virtio-pci', (1, 0, 0), (1, 0, 1))
MULTIQUEUE = pair('multi', f'{VIRTIO_MODEL},mq=on,vectors=10', 'virtio-pci', (2, 0), (0, 9), queues=4)
NARROW = Pair(VIRTIO.lan, Nic('narrow-wan', f'{VIRTIO_MODEL},host_mtu=1450', 'virtio-pci', 0, 10))
E1000 = pair('e1000', 'e1000', 'e1000', (0, 12), (0, 13))
E1000E = pair('e1000e', 'e1000e', 'e1000e', (0, 14), (0, 15))
VMXNET3 = pair('vmxnet3', 'vmxnet3', 'vmxnet3', (0, 16), (0, 17))
PAIRS = (VIRTIO, MULTIQUEUE, NARROW, E1000, E1000E, VMXNET3)
NICS = list(dict.fromkeys(nic for both in PAIRS for nic in both))
