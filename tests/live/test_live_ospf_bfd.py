"""OSPF with BFD between two routers, one of each kind, which two links join.

                        main ---- a bridge ---- main
    near ---- lan [ xdp ]                          [ tap ] wan ---- far
                        spare ---------------- spare
"""
import shutil

import pytest

from daemons import Bird
from harness import wait_until
from topology import FAMILIES, device_under, port, with_length

pytestmark = pytest.mark.skipif(not shutil.which('bird'), reason='BIRD is not installed')

DEAD_SECONDS = 3600  # Far longer than any wait here, so only BFD can tell OSPF that a link has died.
LINKS = {'main': ('203.0.113.{}/29', 10), 'spare': ('203.0.113.1{}/29', 100)}


def bird_config(stub):
    links = ''.join(f'interface "{name}" {{ type ptp; cost {cost}; hello 1; dead {DEAD_SECONDS}; '
                    'retransmit 2; bfd on; };\n' for name, (_, cost) in LINKS.items())
    return 'protocol bfd { interface "*" { interval 100 ms; multiplier 10; }; }\n' + ''.join(f"""
        protocol kernel {{ ipv{family} {{ export all; }}; }}
        protocol ospf v{ospf} {{
            ipv{family} {{ import all; }};
            area 0 {{ {links} interface "{stub}" {{ stub; }}; }};
        }}
        """ for ospf, family in ((2, 4), (3, 6)))


def test_traffic_goes_round_a_link_that_dies_in_silence(network):
    near, left, switch, right, far = (network.namespace() for _ in range(5))
    switch.ip('link add bridge0 up type bridge mcast_snooping 0')
    left.connect('spare', right, device_under('tap', 'spare'))
    routers, birds = [], []
    for number, (kind, namespace, stub, host, role) in enumerate(
            [('xdp', left, 'lan', near, 'near'), ('tap', right, 'wan', far, 'far')], 1):
        namespace.connect(device_under(kind, stub), host, 'eth0')
        host.ip(*(f'address add {address} dev eth0' for address in with_length(role)),
                *(f'route add default via {getattr(family, stub)}' for family in FAMILIES))
        namespace.connect(device_under(kind, 'main'), switch, f'side{number}')
        switch.ip(f'link set side{number} master bridge0')
        ports = [*(port(kind, name, [address.format(number)]) for name, (address, _) in LINKS.items()),
                 port(kind, stub, with_length(stub))]
        routers.append(network.bobsled(namespace, {'ports': ports, 'kernel_routes': True}).start())
    for router, stub in zip(routers, ('lan', 'wan')):
        birds.append(Bird(network, router.namespace, bird_config(stub)))

    def routes_take(link):
        return all(f'dev {link}' in router.ask(f'route get {getattr(family, role)}')[0]
                   for router, role in zip(routers, ('far', 'near')) for family in FAMILIES)

    def sent_on(link):
        return [router.stats()['ports'][list(LINKS).index(link)]['tx'] for router in routers]

    def check_traffic_on(link):
        for family in FAMILIES:
            wait_until(lambda: near.reaches(family.far, seconds=1), 'an answer', 60)
            before = sent_on(link)
            near.run('ping', '-n', '-q', '-f', '-c', 50, '-w', 60, family.far)
            assert all(now - then >= 50 for now, then in zip(sent_on(link), before))

    def is_ready():
        return routes_take('main') and all(bird.tell('show bfd sessions').count(' Up ') == 4
                                           and bird.tell('show ospf neighbors').count('Full') == 4
                                           for bird in birds)

    wait_until(is_ready, 'OSPF and BFD on both links', 60)
    check_traffic_on('main')
    switch.ip('link set side1 nomaster')
    wait_until(lambda: routes_take('spare'), 'the way round', 60)
    check_traffic_on('spare')
    for router in routers:
        assert 'LOWER_UP' in router.namespace.ip('link show main') and router.stats()['ports'][0]['up']
