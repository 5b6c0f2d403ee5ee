"""A kernel route's preference, lifetime and MTU, and the warning about rules that bobsled does not follow."""
import json
import signal
import time

import pytest
from scapy.layers.inet import IP, defragment
from scapy.layers.inet6 import ICMPv6ND_RA, ICMPv6NDOptRouteInfo, IPv6
from scapy.layers.l2 import Ether

from probes import Probes, error_in, eventually, udp
from topology import IPV4, IPV6, Lab, Network, each_family

HIGH, MEDIUM, LOW = 1, 0, 3
ROUTERS = {number: f'02:00:00:00:00:0{number}' for number in (1, 2, 3)}


@pytest.fixture(scope='module', params=['xdp', 'tap'])
def probes(request):
    with Network() as network:
        made = Probes(Lab(network, request.param).start(kernel_routes=True))
        # Linux tells nobody that a route has expired until it collects garbage, so that must not come soon.
        for name, value in (('route/gc_interval', 3600), ('conf/wan/accept_ra', 2),
                            ('conf/wan/accept_ra_rt_info_max_plen', 64)):
            made.lab.router.sysctl(f'ipv6/{name}', value)
        made.change(*(f'neigh add fe80::a{number} lladdr {mac} dev wan' for number, mac in ROUTERS.items()))
        yield made


def advertise(probes, router, preference=MEDIUM, lifetime=1800, prefix=None):
    """The router advertises a default route, or else a /48 (RFC 4191)."""
    message = (ICMPv6ND_RA(routerlifetime=0)
               / ICMPv6NDOptRouteInfo(prefix=prefix, plen=48, prf=preference, rtlifetime=lifetime)
               if prefix else ICMPv6ND_RA(prf=preference, routerlifetime=lifetime))
    packet = IPv6(src=f'fe80::a{router}', dst='ff02::1', hlim=255) / message
    probes.exchange([probes.frame(packet, 'far', mac='33:33:00:00:00:01')], 'far')


def routers_used(probes, prefix, count=8):
    frames = [probes.frame(udp(f'{prefix}{flow + 1}') / b'a flow') for flow in range(count)]
    return [frame[5] for frame in probes.exchange(frames)['far'] if frame.endswith(b'a flow')]


@pytest.mark.parametrize('prefix', [None, '2001:db8:99::'], ids=['default', 'specific'])
def test_the_preferred_router_gets_every_flow(probes, prefix):
    # (the router that advertises, its preference, its lifetime, the router in use afterwards)
    for router, preference, lifetime, best in [(1, LOW, 1800, 1), (2, HIGH, 1800, 2), (3, MEDIUM, 1800, 2),
                                               (2, HIGH, 0, 3), (1, HIGH, 1800, 1), (1, LOW, 1800, 3),
                                               (3, MEDIUM, 0, 1), (1, LOW, 0, None)]:
        advertise(probes, router, preference, lifetime, prefix)
        probes.catch_up()
        eventually(lambda: (router, preference, routers_used(probes, '2001:db8:99::')),
                   (router, preference, [best] * 8 if best else []))


@pytest.mark.parametrize('probes', ['xdp'], indirect=True)  # It takes seconds, and the kind plays no part.
def test_a_route_lasts_while_it_is_advertised_and_no_longer(probes):
    lifetime = 2
    probes.change('route add 2001:db8:90::/44 via fe80::a3 dev wan')

    def refresh():
        advertise(probes, 1, lifetime=lifetime)
        advertise(probes, 2, lifetime=lifetime, prefix='2001:db8:91::')

    def in_use():
        return [routers_used(probes, prefix, 1) for prefix in ('2001:db8:77::', '2001:db8:91::')]

    def outlasts_its_first_lifetime():
        """Gives False if the machine stalls for so long that the routes may really have expired."""
        times = [time.monotonic()]
        eventually(lambda: refresh() or in_use(), [[1], [2]])
        learnt = time.monotonic()
        while times[-1] < learnt + 1.25 * lifetime:
            times.append(time.monotonic())
            refresh()
            found = in_use()
            if time.monotonic() - times[-2] > 0.9 * lifetime:
                return False
            assert found == [[1], [2]]
            time.sleep(0.05)
        return True

    probes.change('route add 2001:db8:92::/48 via fe80::a1 dev wan expires 1',
                  'route add 2001:db8:93::/48 via fe80::a1 dev wan expires 3600')
    eventually(outlasts_its_first_lifetime, True)
    eventually(in_use, [[], [3]])
    eventually(lambda: [routers_used(probes, f'2001:db8:{each}::', 1) for each in (92, 93)], [[3], [1]])


def fate(probes, destination, length):
    """Says what becomes of a packet that may not be fragmented: 'far', or the MTU in the error."""
    packet = udp(destination) if ':' in destination else udp(destination, flags='DF')
    found = probes.arrivals(packet, length=length)
    return [error.mtu if (error := error_in(frame)) else place for place, frame in found]


def check_mtu(probes, destination, mtu):
    eventually(lambda: [fate(probes, destination, length) for length in (mtu, mtu + 1)], [['far'], [mtu]])


@each_family
def test_a_routes_mtu_limits_its_packets_and_no_others(probes, family):
    route = f'{family.remote} via {family.far}'
    for mtu in (1300, 1400):
        probes.change(f'route replace {route} mtu lock {mtu}')
        check_mtu(probes, family.remote, mtu)
        assert fate(probes, family.far, 1500) == ['far']
    probes.change(f'route replace {route}')
    eventually(lambda: fate(probes, family.remote, 1500), ['far'])


def test_an_ipv4_route_fragments_to_its_mtu_without_a_lock(probes):
    probes.change(f'route add 203.0.113.9 via {IPV4.far} mtu 600')
    check_mtu(probes, '203.0.113.9', 600)
    packet = udp('203.0.113.9', id=7) / bytes(number % 251 for number in range(1400))
    frames = map(Ether, probes.exchange([probes.frame(packet)])['far'])
    fragments = [frame[IP] for frame in frames if IP in frame and frame[IP].dst == '203.0.113.9']
    assert [fragment.len for fragment in fragments] == [596, 596, 276]
    assert bytes(defragment(fragments)[0].payload) == bytes(packet)[20:]


def test_ipv6_has_an_mtu_of_its_own_on_each_interface(probes):
    probes.lab.router.sysctl('ipv6/conf/wan/mtu', 1320)
    try:
        check_mtu(probes, IPV6.far, 1320)
        assert fate(probes, IPV4.far, 1500) == ['far']
    finally:
        probes.lab.router.sysctl('ipv6/conf/wan/mtu', 1500)
    eventually(lambda: fate(probes, IPV6.far, 1500), ['far'])


def test_a_replacement_leaves_two_ipv6_routes_through_one_object(probes):
    route = '2001:db8:66::/48 nhid'
    probes.change(*(f'nexthop add id {number} via fe80::a{number} dev wan' for number in (1, 2)),
                  f'route add {route} 1', f'route append {route} 2')
    try:
        for change, number in ((f'replace {route} 2', 2), (f'del {route} 2', 2), (f'replace {route} 1', 1)):
            probes.lab.router.ip(f'route {change}')  # `change` would cause a resync, and so hide a fault.
            eventually(lambda: probes.gateways(udp('2001:db8:66::1')), [ROUTERS[number]])
    finally:
        probes.change('nexthop flush')


def test_a_replacement_leaves_two_ipv6_routes_through_one_interface(probes):
    def resyncs():
        return probes.lab.bobsled.stats()['kernel']['resyncs']

    route, target = '2001:db8:67::/64', udp('2001:db8:67::1')
    probes.change(f'neigh add 2001:db8:67::1 lladdr {ROUTERS[3]} dev wan', f'route add {route} dev lan',
                  f'route append {route} via fe80::a1 dev wan pref high', f'route append {route} dev wan',
                  f'route replace {route} dev wan pref high')
    before = resyncs()
    eventually(lambda: resyncs() > before + 1 or probes.catch_up(), True)
    assert probes.gateways(target) == [ROUTERS[3]]
    probes.change(f'route del {route} dev wan')
    eventually(lambda: probes.gateways(target), [ROUTERS[1]])
    probes.change(f'route del {route} via fe80::a1 dev wan')
    eventually(lambda: probes.gateways(target), [ROUTERS[3]])


@each_family
@pytest.mark.parametrize('uses_objects', [False, True], ids=['paths', 'objects'])
def test_a_path_with_encapsulation_is_left_out_of_its_route(probes, family, uses_objects):
    def found():
        return probes.lab.bobsled.ask(f'route get {family.remote}')[0]

    plain, wrapped = f'via {family.far} dev wan', f'encap ip id 1 dst {IPV4.spare} via {family.spare} dev wan'
    both, alone = f'nexthop {wrapped} nexthop {plain}', wrapped
    if uses_objects:
        probes.change(f'nexthop add id 1 {wrapped}', f'nexthop add id 2 {plain}',
                      'nexthop add id 3 group 1/2')
        both, alone = 'nhid 3', 'nhid 1'
    try:
        probes.change(f'route replace {family.remote} {alone}')
        eventually(lambda: found().split()[0], 'unreachable')
        probes.change(f'route replace {family.remote} {both}')
        eventually(lambda: (plain in found(), family.spare in found()), (True, False))
    finally:
        probes.change(f'route del {family.remote}', 'nexthop flush')


def warnings_of(router, about='ip rule'):
    return [line for line in router.log().splitlines() if about in line and 'not followed' in line]


@each_family
def test_a_rule_that_could_change_forwarding_draws_one_warning(network, family):
    def add_rule(*words):
        lab.router.run('ip', f'-{family.version}', 'rule', 'add', *words, 'lookup', 7)

    lab = Lab(network)
    add_rule('iif', 'lo')  # This one is for the router's own packets.
    probes = Probes(lab.start(kernel_routes=True))
    add_rule('iif', 'lo', 'to', family.network)
    probes.catch_up()
    assert warnings_of(lab.bobsled) == []

    add_rule('from', family.near)
    eventually(lambda: len(warnings_of(lab.bobsled)), 1)
    resyncs = lab.bobsled.stats()['kernel']['resyncs']
    add_rule('iif', 'lo', 'to', family.far)
    probes.change(f'route add {family.network} via {family.far}', 'link set wan down')
    eventually(lambda: lab.bobsled.stats()['kernel']['resyncs'] > resyncs, True)
    probes.catch_up()
    assert len(warnings_of(lab.bobsled)) == 1

    lab.bobsled.stop()
    lab.bobsled.start()
    eventually(lambda: len(warnings_of(lab.bobsled)), 1)


@pytest.mark.parametrize('route', [f'{IPV4.network} tos 0x10 via {IPV4.far}',
                                   f'{IPV6.network} from {IPV6.near} via {IPV6.far}'], ids=['tos', 'source'])
def test_a_route_for_only_some_packets_draws_a_warning_and_is_left_out(network, route):
    lab = Lab(network).start(kernel_routes=True)
    Probes(lab).change(f'route add {route}')
    eventually(lambda: len(warnings_of(lab.bobsled, 'some sources or one TOS')), 1)
    assert route.split()[0] not in lab.bobsled.ctl('route show').stdout


def test_an_ipsec_policy_and_the_default_table_each_draw_a_warning(network):
    def counts():
        return [len(warnings_of(lab.bobsled, about)) for about in ('IPsec', "table 'default'")]

    lab = Lab(network).start(kernel_routes=True)
    lab.router.ip(f'route add default via {IPV4.far} table default')
    eventually(counts, [0, 1])
    lab.router.ip(f'xfrm policy add dst {IPV4.network} dir out '
                  f'tmpl src {IPV4.wan} dst {IPV4.far} proto esp mode tunnel')
    eventually(counts, [1, 1])
    assert 'default' not in lab.bobsled.ctl('route show').stdout


def test_a_route_that_went_unseen_between_siblings_does_not_outlive_them(network):
    lab = Lab(network).start(kernel_routes=True)
    siblings = [f'{IPV6.network} via fe80::a{number} dev wan' for number in (1, 2)]
    between = f'{IPV6.network} dev lan'
    lab.router.ip(f'route add {siblings[0]}', f'route append {between}', f'route append {siblings[1]}')

    def is_known():
        return any(line.startswith(IPV6.network) for line in lab.bobsled.ask('route show'))

    eventually(is_known, True)
    # The socket overflows, and the notification of the removal is lost.
    lab.bobsled.process.send_signal(signal.SIGSTOP)
    lab.router.ip(*['route replace 2001:db8:ff::/48 dev wan'] * 100_000, f'route del {between}')
    lab.bobsled.process.send_signal(signal.SIGCONT)
    eventually(lambda: lab.bobsled.stats()['kernel']['overflows'] > 0, True)
    time.sleep(3)  # A second resync follows the first after two seconds, and would hide the fault.
    lab.router.ip(*(f'route del {sibling}' for sibling in siblings))
    assert IPV6.network not in lab.router.ip('route show table all')
    eventually(is_known, False)


def test_siblings_follow_an_mtu_that_linux_changes_without_notice(network):
    lab = Lab(network).start(kernel_routes=True)

    def mtu():
        line = f'json explain in lan from {IPV6.near} to {IPV6.remote}'
        return json.loads(''.join(lab.bobsled.ask(line))).get('mtu')

    lab.router.ip('link add link wan name second up type macvlan',
                  f'route add {IPV6.network} mtu 1400 nexthop via fe80::a1 dev second '
                  'nexthop via fe80::a2 dev wan')
    eventually(mtu, 1400)
    lab.router.ip('link set second down', 'link set wan mtu 1300')
    eventually(mtu, 1300)
    # Linux raises a route's MTU along with the link's if the two were equal.
    lab.router.ip('link set wan mtu 1500', 'link set second mtu 1500')
    assert 'mtu 1500' in lab.router.ip(f'route get {IPV6.remote}')
    eventually(mtu, 1500)
    time.sleep(0.5)  # Any further resync is over by then.
    lab.router.ip(f'route del {IPV6.network} via fe80::a1 dev second',
                  'route add 2001:db8:4::/48 via fe80::a2 dev wan')
    eventually(lambda: any('2001:db8:4::/48' in line for line in lab.bobsled.ask('route show')), True)
    eventually(mtu, 1500)
