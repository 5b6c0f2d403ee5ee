"""Ports that come, go and change while the others forward."""
import json
import os
import signal

import pytest
from scapy.layers.l2 import Dot1Q, Ether

from client import Client
from harness import BOBSLED, mac, port, run, wait_until, write_pcap
from packets import FAR4, HOST4, ROUTES, forwarded, udp
from reloading import (ask_json, busy_router, customer, neighbour_on, ports_of, reload, stop_without_loss,
                       verdict, wait_for_more)

RELOADS = int(os.environ.get('BOBSLED_RELOADS', 1000))
IS_SANITIZED = any(name in str(BOBSLED) for name in ('asan', 'tsan'))


def count_descriptors(router):
    return len(os.listdir(f'/proc/{router.process.pid}/fd'))


def test_a_port_that_is_added_reads_its_capture_by_the_new_routes_and_rules(make_router):
    router = make_router([port('wan')], ['default via 203.0.113.5']).start()
    frames = [udp(dport=number) for number in range(200)]
    router.config['ports'].append(port('lan'))
    router.give('lan', frames)
    (router.folder / 'more.txt').write_text(f'{ROUTES[0]}\nrule add iif lan dport 0-99 deny\n')
    router.config['load'].append('more.txt')
    assert 'port lan: added: pcap' in reload(router).stdout
    wait_until(lambda: router.stats()['rx'] == len(frames))
    router.stop()
    assert router.sent('wan') == [forwarded(frame) for frame in frames[100:]]


def test_a_sub_interface_that_is_added_tags_and_untags(make_router):
    router = make_router([port('wan')], ROUTES).start()
    tagged = Ether(src=mac('lan', 2), dst=mac('lan')) / Dot1Q(vlan=7)
    router.config['ports'] += [port('lan'), {'name': 'lan.7', 'parent': 'lan', 'vlan': 7},
                               customer(8, addresses=['198.19.8.1/24'])]
    router.give('lan', [tagged / udp().payload, udp('198.19.8.2')])
    (router.folder / 'more.txt').write_text(neighbour_on(customer(8)) + '\n')
    router.config['load'].append('more.txt')
    reload(router)
    wait_until(lambda: router.stats()['tx'] == 2)
    assert ports_of(router)['lan.7']['rx'] == ports_of(router)['customer8']['tx'] == 1
    router.stop()
    plain, through_customer = sorted(router.sent('wan'), key=len)
    assert plain == forwarded(udp()) and Ether(through_customer)[Dot1Q].vlan == 9


def test_addresses_mtu_and_reverse_path_change_on_a_port_that_forwards(make_router):
    router = busy_router(make_router).start()
    lan, wan = router.config['ports']
    assert verdict(router, HOST4, FAR4, more='length 3000 df') == 'too_big'
    assert verdict(router, '100.64.0.1', FAR4) == 'wan'
    wan.update(mtu=9000, addresses=[*wan['addresses'], '198.19.0.1/24'])
    lan.update(reverse_path='strict')
    assert reload(router).stdout.splitlines() == ['port lan: changed: reverse_path off -> strict',
                                                  'port wan: changed: mtu (default) -> 9000',
                                                  'port wan: changed: address 198.19.0.1/24 added']
    assert verdict(router, HOST4, FAR4, more='length 3000 df') == 'wan'
    assert verdict(router, '100.64.0.1', FAR4) == 'reverse_path'
    assert verdict(router, HOST4, '198.19.0.1') == 'local'
    del wan['mtu'], wan['addresses'][-1], lan['reverse_path']
    reload(router)
    assert verdict(router, HOST4, FAR4, more='length 3000 df') == 'too_big'
    assert verdict(router, '100.64.0.1', FAR4) == 'wan'
    assert verdict(router, HOST4, '198.19.0.1') == 'no_route'
    stop_without_loss(router)


def test_a_dry_run_prints_the_difference_and_changes_nothing(make_router):
    router = busy_router(make_router, [customer(1)]).start()
    assert reload(router, '--dry-run').stdout == 'no changes\n'
    router.config['ports'][2:] = [port('dmz')]
    router.config['icmp_rate'] = 5
    dry = json.loads(reload(router, '--dry-run', '--json').stdout)
    assert [(each['subject'], each['name'], each['change']) for each in dry['changes']] == [
        ('port', 'dmz', 'added'), ('port', 'customer1', 'removed'), ('icmp_rate', '', 'changed')]
    assert list(ports_of(router)) == ['lan', 'wan', 'customer1']
    assert not (router.folder / 'dmz-out.pcap').exists() and 'reload' not in router.log()
    assert json.loads(reload(router, '--json').stdout) == {**dry, 'applied': True} != dry
    assert list(ports_of(router)) == ['lan', 'wan', 'dmz']
    stop_without_loss(router)


def test_what_names_a_port_that_goes_is_kept_and_works_when_it_returns(make_router):
    entry = customer(1)
    router = busy_router(make_router, [entry], state='state').start()
    for command in (neighbour_on(entry), 'route add 10.1.0.0/16 via 198.19.1.2',
                    'route add 10.2.0.0/16 via 198.19.1.2 dev customer1', 'rule add iif customer1 deny',
                    'route add 10.3.0.0/16 nexthop via 198.19.1.2 dev customer1 nexthop via 203.0.113.2'):
        router.ctl(command)
    table = router.ctl('save -').stdout
    router.config['ports'].remove(entry)
    assert 'port customer1: removed: 3 routes, 1 neighbour and 1 rule are kept' in reload(router).stdout
    assert [verdict(router, HOST4, f'10.{n}.0.1') for n in (1, 2, 3)] == ['port_down', 'port_down', 'wan']
    assert 'not in the configuration' in router.ctl('route add 10.4.0.0/16 dev customer1').stderr
    router.ctl('route del 10.4.0.0/16 dev customer1')
    assert 'not in the configuration' in router.ctl('capture customer1 -', status=1).stderr

    # What was saved meanwhile opens, though the configuration lacks the port.
    router.ctl('save', router.folder / 'saved')
    stop_without_loss(router)
    router.start()
    assert router.ctl('save -').stdout.replace('# absent port: customer1\n', '') == table
    other = make_router([port('lan'), port('wan')], neighbours=False, load=str(router.folder / 'saved'))
    run(BOBSLED, 'check', *other.command()[2:])

    # Another port takes its place in the file, and none of what was kept.
    router.config['ports'] += [customer(2), entry]
    reload(router)
    assert [verdict(router, HOST4, f'10.{n}.0.1') for n in (1, 2)] == ['customer1'] * 2
    assert verdict(router, '198.19.1.2', FAR4, 'customer1') == 'filtered'
    assert verdict(router, '198.19.2.2', FAR4, 'customer2') == 'wan'
    assert router.ctl('save -').stdout == table
    stop_without_loss(router)


def test_a_port_that_nothing_names_is_forgotten(make_router):
    router = busy_router(make_router, [customer(1)]).start()
    del router.config['ports'][2]
    assert reload(router).stdout == 'port customer1: removed\n'
    wait_until(lambda: 'absent' not in router.ctl('save -').stdout)
    assert 'unknown port' in router.ctl('route add 10.0.0.0/8 dev customer1', status=1).stderr


def test_a_number_names_the_port_at_that_place_in_the_file(make_router):
    router = busy_router(make_router).start()
    router.config['ports'].reverse()
    router.ctl('rule add 10 iif 1 deny')
    assert "'rule 10 iif 1 deny' gives a port by its place" in reload(router, status=1).stderr
    router.ctl('rule replace 10 iif wan deny')
    assert reload(router).stdout == 'ports: changed: their order\n'
    assert list(ports_of(router)) == ['wan', 'lan']
    router.ctl('route add 10.0.0.0/8 dev 0')
    assert router.ctl('route get 10.0.0.1').stdout == '10.0.0.0/8 dev wan\n'
    stop_without_loss(router)


def test_a_port_that_is_opened_again_continues_its_capture(make_router):
    router = make_router([port('lan', pcap={'tx': 'lan-out.pcap'})], ['198.51.100.0/24 via 192.0.2.3'])
    router.give('lan', [udp(dport=1)]).start()
    wait_until(lambda: router.stats()['tx'] == 1)
    write_pcap(router.folder / 'second.pcap', [udp(dport=2)])
    router.config['ports'][0]['pcap']['rx'] = 'second.pcap'
    assert 'port lan: changed: its device is closed and opened again' in reload(router).stdout
    wait_until(lambda: ports_of(router)['lan']['tx'] == 2)
    router.stop()
    assert router.sent('lan') == [forwarded(udp(dport=number), 'lan', 3) for number in (1, 2)]


def test_a_device_passes_to_a_port_of_another_name(make_router):
    router = busy_router(make_router, [{'name': 'old', 'vdev': 'net_null0'}]).start()
    wait_for_more(router, 'old', 'rx')
    router.config['ports'][2]['name'] = 'new'
    reload(router)
    wait_for_more(router, 'new', 'rx')
    stop_without_loss(router)


def test_a_memif_port_that_is_added_finds_its_peer(make_router):
    router = make_router([port('lan', pcap={})], ROUTES).give('lan', [udp()], loop=True).start()
    memif = f'net_memif0,socket={router.folder}/memif,role='
    peer = make_router([port('wan', vdev=memif + 'client', tap=False)]).start()
    router.config['ports'].append(port('wan', vdev=memif + 'server', tap=False))
    descriptors = []
    for _ in range(3):
        reload(router)
        router.ctl(f'neigh replace 203.0.113.2 lladdr {mac("wan", 2)} dev wan')
        wait_for_more(peer, 'wan', 'rx')
        entry = router.config['ports'].pop()
        reload(router)
        router.config['ports'].append(entry)
        descriptors.append(count_descriptors(router))
    wait_until(lambda: count_descriptors(router) <= descriptors[0], 'the descriptors to close', seconds=20)
    router.stop()


def test_a_capture_ends_when_its_port_goes(make_router):
    router = busy_router(make_router, [port('dmz')]).start()
    with Client(router) as client:
        client.send('capture dmz')
        del router.config['ports'][2]
        reload(router)
        assert client.reply()[-2:] == ['warning the port has left the configuration', 'ok']


def test_sighup_still_stops_the_router(make_router):
    make_router().start().stop(signal.SIGHUP)


def passing_ports(number):
    """The ports of one reload. Most have names that never come again."""
    devices = [{'vdev': f'net_ring{number % 8}'}, {'vdev': 'net_null0,no-rx=1'}, {'pcap': {}},
               {'pcap': {'rx': 'passing.pcap', 'loop': True}}]
    # This one is where the traffic of `feeder` goes, while it is there.
    ports = [{'name': 'sink', 'addresses': ['198.19.255.1/24'], **devices[number % 3]}] if number % 4 else []
    if number % 25 == 1:
        ports.append({'name': f'source{number}', **devices[3]})
    ports += [customer(4 * number + n, addresses=[f'198.19.{n}.1/24']) for n in range(number % 5)]
    return ports + [{'name': 'lan.7', 'parent': 'lan', 'vlan': 7}][:number % 2]


# Two workers on one CPU take long to pass a grace period.
@pytest.mark.parametrize('workers, reloads', [(1, RELOADS), (2, RELOADS // 10)])
def test_many_reloads_lose_no_packet_and_give_back_all_that_they_took(make_router, workers, reloads):
    cpus = sorted(os.sched_getaffinity(0))
    feeder = {'name': 'feeder', 'pcap': {'rx': 'passing.pcap', 'loop': True}}
    router = busy_router(make_router, [feeder, *passing_ports(7)], icmp_rate=0,
                         cores={'control': cpus[0], 'workers': [cpus[-1]] * workers})
    write_pcap(router.folder / 'passing.pcap', [udp('198.19.255.2')])
    router.start().ctl(f'neigh add 198.19.255.2 lladdr {mac("dmz", 2)} dev sink')
    steady = router.config['ports'][:3]

    def go_through(numbers):
        with Client(router) as client:
            for number in numbers:
                router.config['ports'] = [*steady, *passing_ports(number)]
                router.command()
                assert client.ask('reload') == ['ok'], router.log()[-2000:]
        return ask_json(router, 'stats')

    first = router.stats()['buffers']['total']
    warm, open_before = go_through([*range(30), 0, 7]), count_descriptors(router)
    last = go_through([*range(4, reloads + 2), 0, 7])
    wait_until(lambda: router.stats()['buffers']['total'] == first, 'the pools to go', seconds=20)
    wait_until(lambda: count_descriptors(router) <= open_before, 'the descriptors to close', seconds=20)
    assert last['memory']['tables'] == warm['memory']['tables']
    # A sanitizer keeps freed memory, and finds leaks by itself.
    assert IS_SANITIZED or last['memory']['resident'] - warm['memory']['resident'] < 6 << 20
    counters = stop_without_loss(router)
    # Each loop keeps a buffer for each of its packets.
    assert counters['buffers'] == {'total': first, 'in_use': 3}


def test_file_ports_come_and_go_beside_a_bond(make_router):
    """Both stand on net_null devices, whose names must differ."""
    bonded = [{'name': 'member', 'vdev': 'net_ring0'},
              {'name': 'up', 'bond': ['member'], 'mode': 'active-backup'}]
    router = make_router(list(bonded), neighbours=False).start()
    for more in ([{'name': name, 'pcap': {}} for name in 'abc'], []):
        router.config['ports'] = bonded + more
        reload(router)
        assert len(ports_of(router)) == 2 + len(more)
    router.stop()


def test_a_port_that_becomes_a_member_is_told_of_its_routes(make_router):
    router = make_router([{'name': 'wan', 'vdev': 'net_ring0'}], neighbours=False).start()
    router.ctl('route add 10.0.0.0/8 dev wan')
    router.config['ports'].append({'name': 'up', 'bond': ['wan'], 'mode': 'active-backup'})
    assert 'port wan becomes a member of up: 1 route is kept' in reload(router, '--dry-run').stderr
