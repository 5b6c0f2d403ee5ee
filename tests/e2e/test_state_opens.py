"""What was saved opens again, whatever the order of the changes that led to it."""
import random
import re
import resource
from ipaddress import IPv4Address
from pathlib import Path

import pytest

from client import Client, as_lines, many_routes
from harness import BOBSLED, port, run, wait_until

REFUSAL = run(BOBSLED, 'lookup', '--engine', 'zzz', '--routes', '-', status=2).stderr
ENGINES = re.search(r'the engines are (.*)', REFUSAL)[1].split(', ')
HOP_IDS = 65534


def saved(router):
    return router.ctl('save -').stdout


def offer(router, commands):
    """Feeds the commands, and returns the refusals."""
    return router.ctl('feed -', input=as_lines(commands), status=None).stderr


def check(router, status=0):
    router.command()
    return run(BOBSLED, 'check', '-c', router.folder / 'bobsled.yaml', status=status)


@pytest.mark.parametrize('engine', ENGINES)
def test_routes_that_filled_the_memory_limit_open(make_router, engine):
    router = make_router(state='state', neighbours=False, engine={'ipv4': engine, 'ipv6': 'lmpbob-classic'})
    router.config['memory_limit'] = router.start().stats()['memory']['tables'] + 20_000
    router.stop()
    assert 'memory limit' in offer(router.start(), many_routes(20_000, 'dev lan'))
    chance = random.Random(1)
    # A full table takes a route for each that it loses, though scattered routes need more memory.
    shown = router.ctl('route show').stdout.splitlines()
    offer(router, [line for old in chance.sample(shown, len(shown) // 2) for line in (
        f'route del {old}', f'route replace {IPv4Address(chance.randrange(32 << 24, 96 << 24))} dev lan')])
    before = saved(router)
    router.stop()
    assert saved(router.start()) == before


def test_rules_that_filled_the_memory_limit_open(make_router):
    router = make_router(state='state', neighbours=False, engine='lmpbob-classic', memory_limit='64K').start()
    assert 'memory limit' in offer(router, [f'rule add {n} to 2001:db8::{n} deny' for n in range(10, 2000)])
    # The rule that passes the limit comes last here, and first in the state.
    large = 'rule add 1 from 2001:db8::1-2001:db8:ffff:1::5 to 2001:db8::1-2001:db8:ffff:1::5 flags syn deny'
    router.ctl('feed -', input=as_lines([*(f'rule del {n}' for n in range(10, 14)), large]))
    before = saved(router)
    router.stop()
    assert saved(router.start()) == before
    assert 'the rules are all restored' in router.log()


def test_under_a_lower_limit_all_opens_and_nothing_more_is_taken(make_router):
    router = make_router(state='state', engine='lmpbob-classic').start()
    offer(router, many_routes(3000))
    before = saved(router)
    router.ctl('save', router.folder / 'saved')
    router.stop()
    router.config['memory_limit'] = '16K'
    as_start_up_file = make_router(neighbours=False, engine='lmpbob-classic', memory_limit='16K',
                                   load=[str(router.folder / 'saved')])
    for each in router, as_start_up_file:
        assert saved(each.start()) == before
        assert 'warning: the IPv4 routes are all restored' in each.log()
        assert 'memory limit' in offer(each, ['route add blackhole 10.0.0.0/8'])


def test_the_limit_holds_for_other_start_up_files(make_router):
    router = make_router(state='state', engine='lmpbob-classic', memory_limit='16K', routes=many_routes(3000))
    assert 'memory limit' in check(router, status=1).stderr


def own_gateways(count, first):
    return [f'route replace 16.{n >> 8}.{n & 255}.0/24 via {IPv4Address(first + n)} dev wan'
            for n in range(count)]


def test_files_and_state_do_not_share_the_next_hop_ids(make_router):
    count = HOP_IDS * 2 // 3
    router = make_router(state='state', routes=own_gateways(count, 10 << 24)).start()
    router.ctl('feed -', input=as_lines(['route flush', *own_gateways(count, 11 << 24)]))
    before = saved(router)
    router.stop()
    assert saved(router.start()) == before
    router.stop()
    with open(router.folder / 'routes.txt', 'a') as file:
        file.write('route add blackhole 10.0.0.0/8\n')
    assert router.start().stats()['routes']['ipv4'] == count + 1


def test_a_range_opens_though_it_intersects_one_that_the_files_give(make_router):
    router = make_router(state='state', engine='bob', routes=['route add blackhole 10.0.0.5-10.0.0.20'])
    router.start().ctl('route del 10.0.0.5-10.0.0.20')
    router.ctl('route add blackhole 10.0.0.1-10.0.0.9')
    router.stop()
    with open(router.folder / 'routes.txt', 'a') as file:
        file.write('route add blackhole 11.0.0.0/8\n')
    assert router.start().ctl('route show').stdout == 'blackhole 10.0.0.1-10.0.0.9\nblackhole 11.0.0.0/8\n'


def test_a_save_during_changes_is_the_table_of_one_moment(make_router):
    """Intersecting ranges at the two ends of the table take turns, each with a rule and a neighbour."""
    router = make_router(state='state', state_interval=1, engine='bob', routes=many_routes(30_000)).start()
    ranges = '1.0.0.1-99.0.0.5', '99.0.0.1-99.0.0.9'

    def turn(n):
        return [f'route del {ranges[1 - n]}', 'rule begin', f'rule add {n + 1} deny', 'rule commit',
                f'neigh del 192.0.2.1{1 - n}', f'neigh add 192.0.2.1{n} lladdr 02:00:00:00:00:01',
                f'route add blackhole {ranges[n]}']

    def assert_one_moment(text):
        held = [n for n in (0, 1) if ranges[n] in text]
        assert len(held) <= 1
        for n in held:
            assert re.findall(r'rule replace (\d)', text) == [str(n + 1)]
            assert re.findall(r'192\.0\.2\.1(\d)', text) == [str(n)]

    with Client(router) as changer, Client(router) as saver:
        for _ in range(6):
            changer.ask(*turn(0))
            saver.send('save')
            changer.ask(*turn(1))
            assert_one_moment('\n'.join(saver.reply()))
        saves = router.stats()['state']['saved']
        wait_until(lambda: changer.ask(*turn(0), *turn(1)) and router.stats()['state']['saved'] > saves)
    router.kill()
    assert_one_moment((router.folder / 'state').read_text())
    check(router)


@pytest.mark.parametrize('name', [
    'a|b|c|d|e|f|g', 'a,b;c', 'x:1.1.1.1-2.2.2.2', 'n\u00a0b', 'via', '1', 'é' * 32])
def test_every_kind_of_value_opens(make_router, name):
    odd = {'name': name, 'pcap': {}, 'addresses': ['198.51.100.1/24']}
    router = make_router([odd, port('lan')], state='state', engine='cbob').start()
    far = 'ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff'
    group = ' '.join(f'nexthop via fdff{far[4:-2]}{n:02x} dev 0 weight 65535' for n in range(256))
    commands = [
        'neigh add 198.51.100.2 lladdr ff:ff:ff:ff:ff:ff',
        'neigh add ::ffff:1.2.3.4 lladdr 0:0:0:0:0:0 dev 0',
        f'route add 0.0.0.1-255.255.255.255 metric 4294967295 rank 4294967295 {group}',
        f'route add ::1-{far} rank 0 via inet 198.51.100.2 dev 0', 'route add ::1.2.3.4 dev 0',
        'route add prohibit 0.0.0.0/0', 'route add 10.0.0.0/8 nexthop dev 0 weight 9',
        'route add 11.0.0.0/8 nexthop dev 0 nexthop dev 0',
        f'rule add 4294967295 iif {name} proto 0 dscp 0-63 limit 100gbit burst 4294967295',
        f'rule add 1 ipv4 sport 0 dport 0-65535 flags !fin,cwr redirect via ::2 dev {name}',
        'rule add 2 from ::/0 fragment set-dscp 0', 'rule add 3 proto 255 limit 1kbit', 'rule add 4 reject']
    with Client(router) as client:
        assert client.ask(*commands) == ['ok added'] * len(commands)
    before = saved(router)
    router.stop()
    assert saved(router.start()) == before


def test_a_removed_port_stops_the_start_only_for_what_was_set_at_run_time(make_router):
    router = make_router(state='state', neighbours=False, routes=['route add 10.0.0.0/8 dev dmz']).start()
    router.ctl('route add 11.0.0.0/8 dev dmz')
    router.stop()
    router.config['ports'].pop()
    (router.folder / 'routes.txt').write_text('route add 12.0.0.0/8 dev lan\n')
    state = router.folder / 'state'
    text = state.read_text()
    refusal = run(*router.command('--until-eof'), status=1).stderr
    assert re.findall(r'state:(\d+): (.*)', refusal) == [('3', "unknown port 'dmz'")]
    assert state.read_text() == text
    state.write_text(as_lines(text.splitlines()[:2]))
    assert router.start().ctl('route show').stdout == '12.0.0.0/8 dev lan\n'


def allow_only(router, more_bytes):
    status = Path(f'/proc/{router.process.pid}/status').read_text()
    limit = int(re.search(r'VmData:\s+(\d+)', status)[1]) * 1024 + more_bytes
    resource.prlimit(router.process.pid, resource.RLIMIT_DATA, (limit, resource.RLIM_INFINITY))


# AddressSanitizer ends the process when it cannot map memory.
if b'__asan_init' not in BOBSLED.read_bytes():
    def test_a_router_with_no_memory_for_a_thread_still_saves(make_router):
        # A thread's stack is as large as this limit, and so does not fit in the router's reserve of memory.
        stack = 64 << 20, resource.getrlimit(resource.RLIMIT_STACK)[1]
        router = make_router(state='state')
        router.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_STACK, stack))
        offer(router, many_routes(40_000))
        allow_only(router, 100_000)
        router.stop()
        assert router.start().stats()['routes']['ipv4'] == 40_000

    def test_a_router_with_no_memory_for_a_copy_still_saves(make_router):
        router = make_router(state='state', neighbours=False).start()
        allow_only(router, 24_000_000)
        # Routes in reserve take room in the copy, and none in the lookup table.
        for first in range(0, 10_000_000, 100_000):
            if 'out of memory' in offer(router, [f'route add blackhole ::/0 metric {first + n}'
                                                 for n in range(100_000)]):
                break
        count = router.stats()['routes']['ipv6']
        assert saved(router).count('\nroute ') == count
        assert 'no memory for a copy' in router.log()
        router.stop()
        assert router.start().stats()['routes']['ipv6'] == count
