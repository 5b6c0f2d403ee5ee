"""The router with a bond whose other end is Linux's bonding, in a namespace of the same guest.

    near ---- lan [ router ] uplink ======== bond9 [ partner ] ---- far
                        203.0.113.1  IPv4, untagged   203.0.113.2
                      2001:db8:3::1  IPv6, VLAN 10    2001:db8:3::2

Each of the two cables is a thread that joins the taps of two NICs, since a bridge would not pass LACP on.
"""
import collections
import contextlib
import os
import select
import socket
import struct
import threading

from lab import Lab, eventually
from nics import E1000, E1000E, MULTIQUEUE, VIRTIO
from topology import with_length
from traffic import PACKET_AUXDATA, SOL_PACKET, TP_STATUS_VLAN_VALID

KINDS = {b'\x88\x09': 'lacp', b'\x80\x35': 'rarp'}
# In an LACP state, these bits say that a member is in step with its partner, collecting and distributing.
IN_USE = 0x38


def kind_of(frame):
    is_tcp = {b'\x08\x00': frame[23:24], b'\x86\xdd': frame[20:21]}.get(frame[12:14]) == b'\x06'
    return 'tcp' if is_tcp else KINDS.get(frame[12:14])


class Cable:
    """`seen` counts the router's frames by their kind and VLAN."""

    def __init__(self, machine, ours, theirs):
        self.machine, self.ours, self.theirs = machine, ours, theirs
        self.host = getattr(machine, ours.host)
        self.seen = collections.Counter()

    def set_link(self, up):
        for nic in (self.ours, self.theirs):
            self.machine.set_link(nic, up)

    def pass_on(self, source, target):
        frame, [(_, _, beside)], _, origin = source.recvmsg(65536, socket.CMSG_SPACE(20))
        if origin[2] == socket.PACKET_OUTGOING:
            return
        status, tag = struct.unpack('I12xH2x', beside)
        vlan = tag if status & TP_STATUS_VLAN_VALID else 0
        if source is self.to_router:
            self.seen[kind_of(frame), vlan] += 1
        target.send(frame[:12] + struct.pack('!HH', 0x8100, vlan) + frame[12:] if vlan else frame)

    def relay(self, ends, stop):
        while stop not in (ready := select.select([*ends, stop], [], [])[0]):
            for source, target in (ends, ends[::-1]):
                with contextlib.suppress(OSError):  # A NIC may be unplugged.
                    if source in ready:
                        self.pass_on(source, target)

    @contextlib.contextmanager
    def laid(self):
        names = [self.ours.name, self.theirs.name]
        with contextlib.ExitStack() as stack:
            self.host.ip(*(f'link set {name} mtu 9000 txqueuelen 20000 up' for name in names))
            stack.callback(self.host.ip, *(f'link set {name} down' for name in names))
            stack.callback(self.set_link, True)
            ends = [stack.enter_context(self.host.wire(name)) for name in names]
            self.to_router = ends[0]
            for end in ends:
                end.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
            stop = os.eventfd(0)
            stack.callback(os.close, stop)
            thread = threading.Thread(target=self.relay, args=(ends, stop), daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(os.eventfd_write, stop, 1)
            yield self


def make_bond(ip, name, mode, members):
    """Returns the commands that make a bond of Linux's. `ip` is the command, with its namespace."""
    options = '802.3ad lacp_rate fast xmit_hash_policy layer3+4' if mode == 'lacp' else mode
    return [f'{ip} link add {name} type bond miimon 100 mode {options}',
            *(f'{ip} link set {member} master {name}' for member in members), f'{ip} link set {name} up']


class BondLab(Lab):
    """With `pci` ports the bond is the router's, and with `xdp` ports it is Linux's `bond1`."""

    def __init__(self, machine, kind, mode):
        super().__init__(machine, VIRTIO, kind)
        self.nics = self.nics._replace(wan=E1000E.wan)
        self.cables = [Cable(machine, ours, theirs) for ours, theirs in zip(MULTIQUEUE, E1000)]
        self.pending += [f'give {nic.address} {"vfio-pci" if kind == "pci" else nic.driver}'
                         for nic in MULTIQUEUE]
        self.pending += [f'give {nic.address} {nic.driver}' for nic in (*E1000, E1000E.wan)]
        self.pending.append('udevadm settle')
        self.add_partner(mode)
        uplink = {'name': 'uplink', 'addresses': ['203.0.113.1/24']}
        if kind == 'pci':
            self.ports[1:] = [{'name': name, 'pci': nic.address} for name, nic in zip('ab', MULTIQUEUE)]
            uplink |= {'bond': ['a', 'b'], 'mode': mode, 'queues': 2}
        else:
            del self.ports[1]
            uplink |= {'xdp': 'bond1'}
            members = [nic.interface for nic in MULTIQUEUE]
            # Linux runs LACP only on a link that tells its speed.
            self.pending += [f'ethtool -s {member} speed 1000 duplex full' for member in members]
            self.pending += make_bond('ip', 'bond1', mode, members)
        self.ports += [uplink, {'name': 'uplink.10', 'parent': 'uplink', 'vlan': 10,
                                'addresses': ['2001:db8:3::1/64']}]

    def add_partner(self, mode):
        members, outer = [nic.interface for nic in E1000], E1000E.wan.interface
        self.pending.append(f'''ip netns add partner
            for name in {' '.join(members)} {outer}; do
                ethtool -K $name gro off tx off > /dev/null; ip link set $name netns partner
            done
            ip netns exec partner sh -ec 'cd /proc/sys/net; echo 0 > ipv6/conf/default/accept_dad
                echo 1 > ipv4/ip_forward; echo 1 > ipv6/conf/all/forwarding' ''')
        commands = [*make_bond('', 'bond9', mode, members), 'link add vlan10 link bond9 up type vlan id 10',
                    'address add 203.0.113.2/24 dev bond9', 'address add 2001:db8:3::2/64 dev vlan10 nodad',
                    f'link set {outer} up',
                    *(f'address add {address} dev {outer} nodad' for address in with_length('wan')),
                    'route add 192.0.2.0/24 via 203.0.113.1', 'route add 2001:db8:1::/64 via 2001:db8:3::1']
        self.pending.append('\n'.join(['ip -n partner -batch - << END', *commands, 'END']))

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            super().__enter__()
            stack.callback(self.machine.run, '[[ ! -e /run/netns/partner ]] || ip netns delete partner')
            stack.callback(super().__exit__)
            for cable in self.cables:
                stack.enter_context(cable.laid())
            self.ending = stack.pop_all()
        return self

    def __exit__(self, *_):
        self.ending.close()

    def start(self, **config):
        self.pending.append(r'''printf '%s\n' 'route add 198.51.100.0/24 via 203.0.113.2' \
            'route add 2001:db8:2::/64 via 2001:db8:3::2' > /run/routes.txt''')
        return super().start(load=['/run/routes.txt'], **config)

    def members_in_use(self):
        """Returns how many members Linux and the router both use, as Linux knows it from LACP."""
        states = self.run("ip -n partner -d link show master bond9 | grep -oP 'oper_port_state \\K[0-9]+'")
        in_use = [int(state) & IN_USE == IN_USE for state in states.split()]
        return sum(own and other for own, other in zip(in_use[::2], in_use[1::2]))

    def wait_for_frames(self, cables, kind, vlan=0, count=1):
        """Waits until the router has sent that many more such frames on each of the cables."""
        goals = {cable: cable.seen[kind, vlan] + count for cable in cables}
        eventually(lambda: all(cable.seen[kind, vlan] >= goal for cable, goal in goals.items()),
                   f'{kind} in VLAN {vlan} on {len(goals)} cables')
