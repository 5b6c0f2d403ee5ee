"""The control socket, as programs other than bobctl meet it."""
import contextlib
import json
import re
import resource
import signal
import socket

import pytest

from client import Client, as_lines, many_routes, nth_prefix
from harness import BOBSLED, run, wait_until


@pytest.fixture
def router(make_router):
    return make_router().start()


def test_socat_drives_it_and_only_owner_and_group_may(router):
    assert router.socket.stat().st_mode & 0o777 == 0o660
    script = 'route add 10.0.0.0/8 via 192.0.2.2\nnonsense\nroute get 10.1.1.1'
    replies = run('socat', '-t', '60', '-', f'UNIX-CONNECT:{router.socket}', input=script).stdout.splitlines()
    assert replies[0] == 'ok added' and replies[1].startswith('error ')
    assert replies[2:] == ['10.0.0.0/8 via 192.0.2.2', 'ok']


def test_a_live_socket_is_not_stolen_and_a_stale_one_is_replaced(router):
    assert 'in use' in run(*router.command(), status=1).stderr
    router.ctl('stats')
    router.kill()
    assert router.socket.exists()
    router.start().stop(signal.SIGINT)
    assert not router.socket.exists()


def test_a_file_in_the_sockets_place_is_left_alone(make_router):
    router = make_router(socket='routes.txt')
    assert 'not a socket' in run(*router.command(), status=1).stderr
    assert 'neigh add' in (router.folder / 'routes.txt').read_text()


def test_a_client_may_send_a_table_before_it_reads(router):
    with Client(router) as client:
        assert client.ask(*many_routes(200_000)) == ['ok added'] * 200_000


def test_whole_lines_from_a_client_that_goes_are_applied_and_a_half_line_is_not(router):
    router.process.send_signal(signal.SIGSTOP)
    with Client(router) as client:
        client.socket.sendall((as_lines(many_routes(2000)) + 'route flush').encode())
    router.process.send_signal(signal.SIGCONT)
    wait_until(lambda: router.stats()['clients'] == 1)
    assert router.stats()['routes']['ipv4'] == 2000


def test_a_million_routes_go_in_past_a_dump_that_is_never_read(router):
    router.ctl('feed -', input=as_lines(many_routes(100_000)))
    with Client(router) as stalled:
        stalled.send(*['json route show'] * 100)
        router.ctl('feed -', input=as_lines(many_routes(1_000_000)))
        stats = router.stats()
        assert stats['routes']['ipv4'] == 1_000_000 and stats['clients'] == 2
        assert stats['memory']['footprint'] < 64_000_000
    wait_until(lambda: router.stats()['clients'] == 1)


def test_clients_past_the_limit_are_told_so(router):
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(Client(router)) for _ in range(513)]
        assert 'limit of 512' in clients[-1].reply()[-1]
        assert clients[0].ask('stats') == ['ok']


def test_every_query_has_json(make_router):
    router = make_router(engine={'ipv4': 'cbob'}, neighbours=False, routes=[
        'neigh add 192.0.2.2 lladdr 02:00:00:00:00:02 dev lan',
        'route add 10.0.0.5-10.0.0.77 nexthop via 192.0.2.2 weight 2 nexthop via 192.0.2.3 dev lan rank 40',
        'route add blackhole 2001:db8:5::/48 metric 7']).start()

    def query(line):
        return json.loads(router.ctl(f'--json {line}').stdout)

    ranged = {'dst': '10.0.0.5-10.0.0.77', 'type': 'unicast', 'metric': 0, 'rank': 40, 'origin': 'fed',
              'nexthops': [{'via': '192.0.2.2', 'weight': 2},
                           {'via': '192.0.2.3', 'dev': 'lan', 'weight': 1}]}
    hole = {'dst': '2001:db8:5::/48', 'type': 'blackhole', 'nexthops': [], 'metric': 7, 'origin': 'fed'}
    assert query('route show') == [ranged, hole]
    assert query('route show 2001:db8:5::/48') == [hole]
    assert query('route show 11.0.0.0/8') == []
    assert query('route get 10.0.0.77') == {'address': '10.0.0.77', 'route': ranged}
    assert query('route get 10.0.0.78')['route'] is None
    assert query('route get 192.0.2.1')['route']['origin'] == 'local'
    assert query('neigh show') == [
        {'address': '192.0.2.2', 'dev': 'lan', 'lladdr': '02:00:00:00:00:02', 'origin': 'fed'}]
    assert query('engines')['ipv4'] == {'engine': 'cbob', 'filters': 'ranges'}
    assert query('stats')['routes'] == {'ipv4': 1, 'ipv6': 1}


def test_a_monitor_streams_and_a_slow_one_is_cut_off(router):
    with Client(router) as monitor:
        monitor.send('engines', 'json monitor')
        monitor.reply()
        monitor.socket.shutdown(socket.SHUT_WR)
        router.ctl('route add blackhole 10.0.0.0/8')
        event = json.loads(monitor.lines.readline())
        assert (event['verb'], event['route']['dst']) == ('add', '10.0.0.0/8')
        router.ctl('feed -', input=as_lines(many_routes(100_000)))
        assert 'cut off' in monitor.reply()[-1]
        assert monitor.lines.read() == ''


def fill_until_refused(router):
    """Returns how many routes were acknowledged, and the first refusal."""
    added = 0
    with Client(router) as client:
        for first in range(0, 10_000_000, 20_000):
            replies = client.ask(*many_routes(20_000, first=first))
            added += replies.count('ok added')
            if refusals := [reply for reply in replies if reply != 'ok added']:
                return added, refusals[0]


def test_at_the_memory_limit_no_acknowledged_route_is_lost(make_router):
    router = make_router(memory_limit='13M').start()  # An empty IPv4 table takes 12M.
    added, refusal = fill_until_refused(router)
    assert 'memory limit' in refusal
    assert len(router.ctl('route show').stdout.splitlines()) == added > 0
    router.ctl(f'route del {nth_prefix(0)}')
    router.ctl(f'route add {nth_prefix(added)} via 192.0.2.2')


# AddressSanitizer ends the process when it cannot map memory.
if b'__asan_init' not in BOBSLED.read_bytes():
    def test_when_the_process_runs_out_of_memory_no_acknowledged_route_is_lost(router):
        status = open(f'/proc/{router.process.pid}/status').read()
        limit = int(re.search(r'VmData:\s+(\d+)', status)[1]) * 1024 + 1_000_000
        resource.prlimit(router.process.pid, resource.RLIMIT_DATA, (limit, resource.RLIM_INFINITY))
        added, refusal = fill_until_refused(router)
        assert 'out of memory' in refusal
        assert len(router.ctl('route show').stdout.splitlines()) == added > 0
        router.ctl('route flush')
        assert router.stats()['routes']['ipv4'] == 0
        router.stop()
