"""Flows stay on their ECMP members as other members come and go, and ICMP errors follow them."""
import ipaddress

import pytest
from scapy.layers.inet import ICMP, TCP, UDP
from scapy.layers.inet6 import ICMPv6DestUnreach, ICMPv6PacketTooBig, ICMPv6ParamProblem, ICMPv6TimeExceeded

from probes import Probes, eventually, ip, waiting_in
from topology import FAMILIES, IPV4, IPV6, Lab, Network, device_under, each_family, port

MEMBERS = {1, 2, 3, 4, 5}
LEAVER = 3
FLOWS = range(120)
ALT = {IPV4: ('198.18.0.1/24', '198.18.0.2'), IPV6: ('2001:db8:4::1/64', '2001:db8:4::2')}


def gateway(family, member):
    return f'{family.far}{member}'


def neighbour(family, member):
    return f'{gateway(family, member)} lladdr 02:00:00:00:00:0{member} dev wan'


def paths(family, members):
    return ' '.join(f'nexthop via {gateway(family, member)}' for member in sorted(members))


def client(family, flow):
    return str(ipaddress.ip_address('198.19.0.1' if family is IPV4 else '2001:db8:c::1') + 7 * flow)


@pytest.fixture(scope='module', params=['xdp', 'tap'])
def probes(request):
    """The members are static neighbours on wan. The last byte of a member's MAC is its number."""
    with Network() as network:
        lab = Lab(network, request.param)
        other = network.namespace()
        lab.router.connect(device_under(request.param, 'alt'), other, 'eth0')
        lab.ports.append(port(request.param, 'alt', [own for own, _ in ALT.values()]))
        made = Probes(lab.start(kernel_routes=True))
        made.other = other
        made.change(*(f'neigh add {neighbour(family, member)}' for family in FAMILIES for member in MEMBERS))
        yield made


def members_of(probes, frames):
    """Sends a frame of each flow, whose last bytes name it. Maps the flows that came to far to members."""
    seen = probes.exchange(frames)['far']
    return {int(frame[-3:]): frame[5] for frame in seen if frame[-8:-3] == b'flow '}


def mark(flow):
    return b'flow %03d' % flow


def flow_frames(probes, family, transport=UDP, **fields):
    return [probes.frame(ip(client(family, flow), family.remote, **fields)
                         / transport(sport=20000 + flow, dport=443) / mark(flow)) for flow in FLOWS]


def spread_over(probes, frames, members):
    """Waits until every flow arrives and just these members are in use."""
    found = {}

    def look():
        found.clear()
        found.update(members_of(probes, frames))
        return len(found), set(found.values())

    probes.catch_up()
    eventually(look, (len(FLOWS), members))
    return found


def check_leaving_and_returning(probes, family, use):
    frames = flow_frames(probes, family)
    before = spread_over(probes, frames, MEMBERS)
    use(MEMBERS - {LEAVER})
    without = spread_over(probes, frames, MEMBERS - {LEAVER})
    assert [flow for flow in FLOWS if before[flow] not in (LEAVER, without[flow])] == []
    use(MEMBERS)
    after = spread_over(probes, frames, MEMBERS)
    assert [flow for flow in FLOWS if after[flow] not in (LEAVER, without[flow])] == []


@pytest.fixture
def route(probes, family):
    """The prefix for the test's route, which is removed afterwards."""
    yield family.network
    probes.lab.bobsled.ask('route flush')
    probes.lab.router.run('ip', f'-{family.version}', 'route', 'del', family.network, status=None)


@each_family
def test_a_member_leaves_a_resilient_group_and_returns(probes, family, route):
    first = 10 * family.version

    def use(members):
        group = '/'.join(str(first + member) for member in sorted(members))
        probes.change(f'nexthop replace id {first} group {group} type resilient buckets 100 idle_timer 0')

    probes.change(*(f'nexthop add id {first + each} via {gateway(family, each)} dev wan' for each in MEMBERS))
    use(MEMBERS)
    probes.change(f'route add {route} nhid {first}')
    check_leaving_and_returning(probes, family, use)


@each_family
def test_a_member_leaves_a_fed_route_and_returns(probes, family, route):
    def use(members):
        probes.lab.bobsled.ask(f'route replace {route} {paths(family, members)}')

    use(MEMBERS)
    check_leaving_and_returning(probes, family, use)


@each_family
def test_a_member_loses_its_neighbour_and_finds_it_again(probes, family, route):
    def use(members):
        probes.change(f"neigh {'replace' if LEAVER in members else 'del'} {neighbour(family, LEAVER)}")

    probes.change(f'route add {route} {paths(family, MEMBERS)}')
    try:
        check_leaving_and_returning(probes, family, use)
    finally:
        use(MEMBERS)


@each_family
def test_a_member_on_another_port_loses_its_carrier_and_regains_it(probes, family, route):
    def use(members):
        is_up = LEAVER in members
        probes.other.ip(f"link set eth0 {'up' if is_up else 'down'}")
        eventually(lambda: 'LOWER_UP' in probes.lab.router.ip('link show alt'), is_up)
        probes.change(f'neigh replace {ALT[family][1]} lladdr 02:00:00:00:00:0{LEAVER} dev alt')

    use(MEMBERS)
    probes.lab.router.sysctl(f'ipv{family.version}/conf/alt/ignore_routes_with_linkdown', 1)
    probes.change(f'route add {route} {paths(family, MEMBERS)}'.replace(gateway(family, LEAVER),
                                                                        ALT[family][1]))
    frames, wire = flow_frames(probes, family), probes.other.wire('eth0')

    def flows():
        return {**members_of(probes, frames),
                **{int(frame[-3:]): LEAVER for frame in waiting_in(wire) if frame[-8:-3] == b'flow '}}

    eventually(lambda: (len(found := flows()), set(found.values())), (len(FLOWS), MEMBERS))
    before = members_of(probes, frames)
    use(MEMBERS - {LEAVER})
    without = spread_over(probes, frames, MEMBERS - {LEAVER})
    assert [flow for flow in before if before[flow] != without[flow]] == []
    use(MEMBERS)
    eventually(lambda: members_of(probes, frames), before)


ERRORS = {IPV4: [ICMP(type=3, code=4, nexthopmtu=1300), ICMP(type=3, code=1), ICMP(type=11), ICMP(type=12)],
          IPV6: [ICMPv6PacketTooBig(mtu=1300), ICMPv6DestUnreach(), ICMPv6TimeExceeded(),
                 ICMPv6ParamProblem()]}


@each_family
@pytest.mark.parametrize('transport', [TCP, UDP], ids=['tcp', 'udp'])
def test_an_error_goes_to_the_member_that_has_the_flow(probes, family, route, transport):
    """The members are servers with one address, and a router reports on their answers (RFC 7690)."""
    probes.change(f'route add {route} {paths(family, MEMBERS)}')
    servers = spread_over(probes, flow_frames(probes, family, transport), MEMBERS)
    errors = [probes.frame(ip(family.near, family.remote) / ERRORS[family][flow % 4]
                           / bytes(ip(family.remote, client(family, flow))
                                   / transport(sport=443, dport=20000 + flow) / mark(flow)))
              for flow in FLOWS]
    assert spread_over(probes, errors, MEMBERS) == servers
