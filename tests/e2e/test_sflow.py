"""sFlow: what the datagrams say, what a real collector makes of them, and how a reload changes it."""
import collections
import contextlib
import json
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from scapy.layers.l2 import Dot1Q

from harness import BENCH, BOBSLED, ROOT, TIMEOUT, mac, port, run, wait_until
from packets import FAR6, ROUTES, ether, ip, udp
from sflow_collector import DISCARDED, UNKNOWN, Collector

LAN, WAN, DMZ = 1, 2, 3


@pytest.fixture
def make_collector():
    with contextlib.ExitStack() as sockets:
        def make(host='127.0.0.1'):
            family = socket.AF_INET6 if ':' in host else socket.AF_INET
            bound = sockets.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            bound.bind((host, 0))
            return Collector(bound)

        yield make


@pytest.fixture
def collector(make_collector):
    return make_collector()


def free_udp_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(('127.0.0.1', 0))
        return probe.getsockname()[1]


def reload(router, status=0, **settings):
    """A setting of None takes the key away."""
    router.config = {key: value for key, value in {**router.config, **settings}.items() if value is not None}
    router.command()
    return router.ctl('reload', status=status).stdout.splitlines()


def test_a_sample_has_the_frame_as_it_came_and_where_it_went(make_router, collector):
    cases = [
        (udp(), WAN, '203.0.113.2'),
        (udp(FAR6, size=1000), WAN, '2001:db8:2::2'),
        (udp('198.18.0.4', size=41), DMZ, '198.18.0.4'),
        (udp('2001:db8:3::5'), DMZ, '2001:db8:3::5'),
        (udp('10.6.0.1'), WAN, '2001:db8:2::3'),
        (udp(size=3000), WAN, '203.0.113.2'),
        (bytes(udp()) + bytes(8), WAN, '203.0.113.2'),
        (udp('10.7.0.1', tos=4), DMZ, '198.18.0.3'),
        (udp('10.9.9.9'), DISCARDED | 0, None),
        (udp('198.18.0.77'), DISCARDED | 1, None),
        (udp(size=1600, flags='DF'), DISCARDED | 4, None),
        (udp('192.0.2.1'), DISCARDED | 256, None),
        (bytes(udp())[:20], DISCARDED | 256, None),
        (udp(ttl=1), DISCARDED | 257, None),
        (udp(dport=23), DISCARDED | 258, None),
        (udp(FAR6, size=1600), DISCARDED | 262, None),
        (ether() / Dot1Q(vlan=7) / ip(), DISCARDED | 265, None),
        (udp('10.1.0.1'), DISCARDED | 269, None),
        (udp(chksum=1), DISCARDED | 275, None)]
    routes = [*ROUTES, 'blackhole 10.1.0.0/16', 'route add 10.6.0.0/16 via 2001:db8:2::3',
              'rule add proto udp dport 23 deny', 'rule add to 10.7.0.0/16 set-dscp 10 redirect 198.18.0.3']
    router = make_router(routes=routes, sflow={'collector': collector.address, 'rate': 1})
    frames = [bytes(frame) for frame, _, _ in cases]
    stats = router.forward(lan=frames)
    flows = collector.receive().flows
    assert [(flow.output, flow.next_hop) for flow in flows] == [case[1:] for case in cases]
    for number, (flow, frame) in enumerate(zip(flows, frames), 1):
        assert (flow.protocol, flow.header, flow.length, flow.stripped) == (1, frame[:128], len(frame) + 4, 4)
        assert (flow.sequence, flow.pool, flow.rate, flow.drops) == (number, number, 1, 0)
        assert (flow.source, flow.input) == (LAN, LAN)
    assert [(each.agent, each.sequence) for each in collector.datagrams] == [
        ('192.0.2.1', number + 1) for number in range(stats['sflow']['datagrams'])]
    assert stats['sflow']['samples'] == len(cases)


def test_the_next_hop_is_the_ecmp_member_that_the_packet_took(make_router, make_collector):
    collector = make_collector('::1')
    router = make_router(routes=['route add 198.51.100.0/24 nexthop via 203.0.113.2 nexthop via 203.0.113.3 '
                                 'nexthop via 198.18.0.4'],
                         sflow={'collector': collector.address, 'rate': 1, 'agent': '2001:db8::9',
                                'header_size': 256, 'counter_interval': 0})
    router.forward(lan=[udp(sport=number, size=300) for number in range(100)])
    members = {mac('wan', 2): (WAN, '203.0.113.2'), mac('wan', 3): (WAN, '203.0.113.3'),
               mac('dmz', 4): (DMZ, '198.18.0.4')}
    taken = {frame[34:36]: members[frame[:6].hex(':')] for frame in router.sent('wan') + router.sent('dmz')}
    assert set(taken.values()) == set(members.values())
    assert {flow.header[34:36]: (flow.output, flow.next_hop) for flow in collector.receive().flows} == taken
    assert {len(flow.header) for flow in collector.flows} == {256} and collector.counters == []
    assert {each.agent for each in collector.datagrams} == {'2001:db8::9'}
    assert 1000 < max(each.size for each in collector.datagrams) <= 1400


def test_a_sub_interface_is_a_source_of_its_own(make_router, collector):
    ports = [port('lan'), port('wan', parent='lan', vlan=5), port('dmz', parent='lan', vlan=9)]
    router = make_router(ports, ROUTES, sflow={'collector': collector.address, 'rate': 1})
    tagged = bytes(ether() / Dot1Q(vlan=9, prio=3) / udp().payload)
    router.forward(lan=[tagged, udp(), tagged, udp('192.0.2.3')])
    flows = collector.receive().flows
    assert [(each.source, each.input, each.output, each.sequence, each.pool, each.vlans)
            for each in flows] == [
        (DMZ, DMZ, WAN, 1, 1, (9, 3, 5, 0)), (LAN, LAN, WAN, 1, 1, (0, 0, 5, 0)),
        (DMZ, DMZ, WAN, 2, 2, (9, 3, 5, 0)), (LAN, LAN, LAN, 2, 2, None)]
    assert flows[0].header == tagged
    assert {each.name: (each.index, each.type, each.in_unicast) for each in collector.counters} == {
        'lan': (LAN, 6, 2), 'wan': (WAN, 135, 0), 'dmz': (DMZ, 135, 2)}


def test_a_full_transmit_queue_shows_in_samples_and_counters(make_router, collector):
    router = make_router([port('lan'), port('wan', pcap={'tx': '/dev/full'}), port('dmz')], ROUTES,
                         sflow={'collector': collector.address, 'rate': 1}, icmp_rate=0)
    frames = [udp(), udp('198.18.0.2'), udp(), udp(ttl=1)]
    run(*router.give('lan', frames).command('--until-eof'), status=1)
    assert [flow.output for flow in collector.receive().flows] == [
        DISCARDED | 259, DMZ, DISCARDED | 259, DISCARDED | 257]
    lan, wan, dmz = collector.counters[-3:]
    size = len(frames[0]) + 4
    assert (lan.in_octets, lan.in_unicast, lan.in_discards, lan.out_discards) == (4 * size, 4, 1, 0)
    assert (wan.out_unicast, wan.in_discards, wan.out_discards) == (0, 0, 2)
    assert (dmz.out_octets, dmz.out_unicast, dmz.status, dmz.speed) == (size, 1, 3, 0)
    assert {lan.in_multicast, lan.in_broadcast, lan.in_unknown, lan.out_multicast, lan.out_broadcast} == {
        UNKNOWN}


def test_samples_do_not_keep_step_with_periodic_traffic(make_router, collector):
    """Each place in the period expects 50 samples. The bounds are over six standard deviations away."""
    router = make_router(routes=ROUTES, sflow={'collector': collector.address, 'rate': 16})
    router.forward(lan=[bytes(udp(sport=place)) for place in range(16)] * 800)
    places = collections.Counter(flow.header[35] for flow in collector.receive().flows)
    assert len(places) == 16 and 8 < min(places.values()) and max(places.values()) < 105
    assert [flow.header[35] for flow in collector.flows] == [(flow.pool - 1) % 16 for flow in collector.flows]


def test_a_flood_with_no_collector_is_forwarded_and_its_losses_are_counted(make_router, collector):
    ports = [port('lan'), port('wan', pcap={})]
    router = make_router(ports, ROUTES, sflow={'collector': f'127.0.0.1:{free_udp_port()}', 'rate': 1})
    router.give('lan', [udp()] * 64, loop=True).start()
    wait_until(lambda: router.stats()['sflow']['overrun'] > 0)
    router.ctl('route add blackhole 10.0.0.0/8')
    reload(router, sflow={'collector': collector.address, 'rate': 1})
    flow = collector.wait_for('flows', lambda flow: flow.drops > 0)
    stats = router.stats()
    assert flow.drops <= stats['sflow']['overrun'] and flow.sequence <= flow.pool
    assert stats['dropped'] == 0 and stats['sflow']['send_errors'] == 0
    router.stop()


def test_samples_that_linux_refuses_count_as_drops(make_router, collector):
    """Linux refuses to send to the loopback network's broadcast address."""
    router = make_router([port('lan'), port('wan', pcap={})], ROUTES,
                         sflow={'collector': '127.255.255.255', 'rate': 100_000})
    router.give('lan', [udp()] * 64, loop=True).start()
    wait_until(lambda: (sflow := router.stats()['sflow'])['send_errors'] > 1 and sflow['unsent'] > 0)
    assert router.log().count('cannot send to the sFlow collector 127.255.255.255:6343') == 1
    reload(router, sflow={'collector': collector.address, 'rate': 100_000})
    flow = collector.wait_for('flows', bool)
    assert (flow.sequence, flow.drops) == (1, router.stats()['sflow']['unsent'])


def test_a_reload_adds_changes_and_removes_sflow(make_router, make_collector):
    first, second = make_collector(), make_collector()
    router = make_router([port('lan'), port('wan', pcap={})], ROUTES).give('lan', [udp()] * 64, loop=True)
    router.start()
    received = wait_until(lambda: (count := router.stats()['rx']) > 400_000 and count)
    assert reload(router, sflow={'collector': first.address, 'rate': 100_000}) == [
        f'sflow: added: collector {first.address}, rate 100000']
    assert first.wait_for('flows', bool).pool < 200_000 < received

    changed = {'collector': second.address, 'rate': 50_000}
    with socket.create_server(('127.0.0.1', 0)) as taken:
        reload(router, status=1, sflow=changed, metrics=taken.getsockname()[1])
    last = first.receive().flows[-1].sequence
    assert first.wait_for('flows', lambda flow: flow.sequence > last).rate == 100_000
    assert second.receive().datagrams == []

    assert reload(router, sflow=changed, metrics=None) == [
        f'sflow: changed: collector {first.address} -> {second.address}',
        'sflow: changed: rate 100000 -> 50000']
    second.wait_for('flows', lambda flow: flow.rate == 50_000)
    assert second.flows[0].sequence == first.receive().flows[-1].sequence + 1

    assert reload(router, sflow=None) == ['sflow: removed']
    sent = len(second.receive().datagrams)
    assert 'sflow' not in router.stats()
    router.stop()
    assert len(second.receive().datagrams) == sent


def test_a_port_keeps_its_ifindex_while_others_come_and_go(make_router, collector):
    router = make_router([port('lan'), port('wan')], neighbours=False,
                         sflow={'collector': collector.address, 'rate': 1}).start()
    collector.wait_for('counters', lambda each: each.name == 'wan')
    router.config['ports'] = [port('dmz'), port('wan')]
    reload(router.give('dmz', [udp('203.0.113.1')]))
    assert collector.wait_for('flows', bool).source == DMZ
    assert router.stats()['sflow_ports'] == [{'name': 'dmz', 'ifindex': DMZ}, {'name': 'wan', 'ifindex': WAN}]
    router.stop()
    dmz, wan = collector.receive().counters[-2:]
    assert (dmz.name, dmz.index, dmz.in_unicast, wan.name, wan.index) == ('dmz', DMZ, 1, 'wan', WAN)
    numbers = [each.sequence for each in collector.counters if each.name == 'wan']
    assert numbers == list(range(1, len(numbers) + 1))
    assert (collector.datagrams[0].agent, collector.datagrams[-1].agent) == ('192.0.2.1', '198.18.0.1')


def test_counters_come_at_each_interval_and_the_metrics_count_them(make_router, collector):
    with socket.create_server(('127.0.0.1', 0)) as probe:
        metrics = probe.getsockname()
    router = make_router([{'name': 'bare', 'pcap': {}}], metrics=metrics[1],
                         sflow={'collector': collector.address, 'counter_interval': 1}).start()
    collector.wait_for('counters', lambda each: each.sequence == 2)
    assert collector.datagrams[0].agent == '127.0.0.1' and collector.datagrams[1].uptime >= 1000
    with socket.create_connection(metrics, TIMEOUT) as scraper:
        scraper.sendall(b'GET /metrics HTTP/1.0\r\n\r\n')
        text = scraper.makefile().read()
    for name in router.stats()['sflow']:
        assert f'\nbobsled_sflow_{name}_total ' in text
    assert '\nbobsled_sflow_ifindex{port="bare"} 1\n' in text


def unread_bytes(udp_port):
    """Returns None if no socket has the port."""
    rows = [line.split() for line in Path('/proc/net/udp').read_text().splitlines()[1:]]
    return next((int(row[4].split(':')[1], 16) for row in rows if row[1].endswith(f':{udp_port:04X}')), None)


@pytest.mark.skipif(not shutil.which('sfcapd'), reason='needs sfcapd')
def test_sfcapd_estimates_each_port_within_five_percent(make_router, tmp_path):
    """Each run's datagrams fit the collector's socket, so none is lost however slow it is. After all the
    runs, 5% is about five standard deviations."""
    udp_port, counted = free_udp_port(), collections.Counter()
    router = make_router(routes=ROUTES, sflow={'collector': f'127.0.0.1:{udp_port}', 'rate': 10})
    router.give('lan', [bytes(udp(size=size)) for size in (500, 600, 700)] * 1800)
    router.give('wan', [bytes(udp('2001:db8:3::2', size=1000))] * 4600)
    with subprocess.Popen(['sfcapd', '-b', '127.0.0.1', '-p', str(udp_port), '-w', tmp_path, '-B', '1000000'],
                          stderr=subprocess.DEVNULL) as sfcapd:
        try:
            for _ in range(9):
                wait_until(lambda: unread_bytes(udp_port) == 0, 'sfcapd')
                stats = router.forward()
                for index, name in (LAN, 'lan'), (WAN, 'wan'), (DMZ, 'dmz'):
                    counted.update({(index, figure): stats[f'ports {name}'][figure]
                                    for figure in ('rx', 'rx_bytes', 'tx', 'tx_bytes')})
            wait_until(lambda: unread_bytes(udp_port) == 0, 'sfcapd')
        finally:
            sfcapd.terminate()
    estimated, next_hops = collections.Counter(), set()
    listing = run('nfdump', '-R', tmp_path, '-q', '-N', '-6', '-o', 'fmt:%in %out %pkt %byt %nh').stdout
    for line in listing.splitlines():
        *numbers, next_hop = line.split()
        ingress, egress, packets, size = map(int, numbers)
        estimated.update({(ingress, 'rx'): packets, (ingress, 'rx_bytes'): size})
        estimated.update({(egress, 'tx'): packets, (egress, 'tx_bytes'): size})
        next_hops.add(next_hop)
    assert estimated == pytest.approx(+counted, rel=0.05)
    assert next_hops == {'203.0.113.2', '2001:db8:3::2'}


@pytest.mark.parametrize('keys, line, cause', [
    ('rate: 10', 2, "'collector' is missing"),
    ('collector: flows.example.org:6343', 3, 'names are not looked up'),
    ('collector: 127.0.0.1:70000', 3, 'not a UDP port'),
    ('collector: "[ff02::1]:6343"', 3, 'not the address of one host'),
    ('collector: fe80::1', 3, 'link-local'),
    ('collector: "::1"\n  rate: 0', 4, 'from 1 to 16777216'),
    ('collector: localhost\n  header_size: 257', 4, 'from 64 to 256'),
    ('collector: "[::1]"\n  agent: 0.0.0.0', 4, 'not the address of one host')])
def test_a_mistake_is_refused_with_its_line(tmp_path, keys, line, cause):
    (tmp_path / 'c.yaml').write_text(f'ports: [{{name: lan, pcap: {{}}}}]\nsflow:\n  {keys}\n')
    message = run(BOBSLED, 'check', '-c', tmp_path / 'c.yaml', status=2).stderr
    assert f'c.yaml:{line}: ' in message and cause in message


def test_the_manual_has_every_key(tmp_path):
    (tmp_path / 'c.yaml').write_text('sflow: {x: 1}')
    message = run(BOBSLED, 'check', '-c', tmp_path / 'c.yaml', status=2).stderr
    page = (ROOT / 'docs/sflow.md').read_text()
    assert all(f'\n| `{key}` |' in page for key in message.split('The keys here are ')[1].strip().split(', '))


def test_the_benchmark_compares_sampling_with_none(tmp_path):
    (tmp_path / 'table.txt').write_text('10.0.0.0/8\n')
    done = run(BENCH, 'forward', '--routes', tmp_path / 'table.txt', '--destinations', 100, '--rounds', 1,
               '--seconds', 0.2, '--sflow-rate', 100, '--json')
    [row] = json.loads(done.stdout)
    assert (row['peer'], row['sflow_rate']) == ('no sampling', 100) and row['samples'] > 0
