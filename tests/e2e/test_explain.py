"""`explain`, which says what would become of a packet, and the requests that it and `capture` refuse."""
import json

from scapy.layers.l2 import Ether

from harness import mac, port, wait_until
from packets import FAR4, FAR6, HOST4, HOST6, ROUTES, udp


def explain(router, words):
    findings = json.loads(router.ctl(f'--json explain in lan {words}').stdout)
    return {name: value for name, value in findings.items() if value is not None}


def test_explain_shows_the_route_next_hop_and_verdict(make_router):
    router = make_router(routes=ROUTES + ['prohibit 10.2.0.0/16']).start()
    path = {'route': ROUTES[0], 'next_hop': '203.0.113.2', 'port': 'wan', 'mtu': 1500}
    sent = {**path, 'lladdr': mac('wan', 2)}
    dropped = {'verdict': 'drop'}
    for words, expected in {
        f'to {FAR4} proto tcp dport 443': {**sent, 'verdict': 'forward'},
        f'to {FAR4} length 1501': {**sent, 'verdict': 'fragment'},
        f'to {FAR4} length 1501 df': {**path, **dropped, 'reason': 'too_big', 'icmp': 'type 3 code 4'},
        f'to {FAR4} proto icmp ttl 1': {**path, **dropped, 'reason': 'ttl_expired', 'icmp': 'type 11 code 0'},
        'to 10.2.0.1': {'route': 'prohibit 10.2.0.0/16', **dropped, 'reason': 'prohibited',
                        'icmp': 'type 3 code 13'},
        'to 10.9.0.1': {**dropped, 'reason': 'no_route', 'icmp': 'type 3 code 0'},
        'to 127.0.0.1': {**dropped, 'reason': 'martian_destination'},
    }.items():
        assert explain(router, f'from {HOST4} {words}') == expected
    assert router.ctl(f'explain in lan from {HOST6} to 2001:db8:2::3').stdout.splitlines()[1:] == [
        'next_hop: 2001:db8:2::3', 'port: wan', f'lladdr: {mac("wan", 3)}', 'verdict: forward']
    stats = router.stats()
    assert stats['rx'] == stats['dropped'] == stats['icmp']['errors'] == 0


def test_an_address_is_enough(make_router):
    ports = [port('wan'), port('dmz', addresses=[]), port('lan', reverse_path='strict')]
    router = make_router(ports, routes=ROUTES).start()
    for words, assumed in {
        FAR4: {'in': 'lan', 'from': '192.0.2.2'},
        FAR6: {'in': 'lan', 'from': '2001:db8:1::2'},
        '192.0.2.3 proto tcp': {'in': 'wan', 'from': '203.0.113.2'},
        '192.0.2.2 in lan': {'from': '192.0.2.3'},
        f'{FAR4} from 203.0.113.9': {'in': 'wan'},
        f'{FAR6} in dmz': {'from': '2001:db8::1'},
    }.items():
        findings = json.loads(router.ctl(f'-j explain {words}').stdout)
        assert (findings.pop('assumed'), findings['verdict']) == (assumed, 'forward')
        spelled_out = ' '.join(f'{name} {value}' for name, value in assumed.items())
        assert json.loads(router.ctl(f'-j explain to {words} {spelled_out}').stdout) == findings
    assert router.ctl(f'explain {FAR4}').stdout.startswith('assumed: in lan from 192.0.2.2\nroute: ')
    assert 'not an IP address' in router.ctl('explain 198.51.100.256', status=1).stderr


def test_explain_names_the_ecmp_path_that_packets_take(make_router):
    route = 'route add default ' + ' '.join(f'nexthop via 203.0.113.{host}' for host in (2, 3, 4, 5))
    router = make_router(routes=[route]).give('lan', [udp(sport=number) for number in range(12)]).start()
    told = [explain(router, f'from {HOST4} to {FAR4} sport {number} dport 6000')['lladdr']
            for number in range(12)]
    wait_until(lambda: router.stats()['tx'] == 12)
    router.stop()
    assert told == [Ether(frame).dst for frame in router.sent('wan')]
    assert len(set(told)) > 1


def test_wrong_requests_are_refused(make_router):
    router = make_router([port('lan'), port('wan', parent='lan', vlan=5)]).start()
    old = router.folder / 'old'
    old.write_text('kept')
    for line, cause in {
        f'explain from {HOST4} to {FAR4}': 'usage',
        f'explain in moon from {HOST4} to {FAR4}': 'moon',
        f'explain in lan from {HOST4} to {FAR6}': 'families',
        f'explain in lan from {HOST4} to {FAR4} dport 65536': 'dport',
        f'explain in lan from {HOST4} to {FAR4} colour red': 'colour',
        f'capture moon {old}': 'moon',
        f'capture wan {old}': 'parent',
        f'capture lan {router.folder}/nonesuch/x': 'No such file',
    }.items():
        assert cause in router.ctl(line, status=1).stderr
    assert old.read_text() == 'kept'
