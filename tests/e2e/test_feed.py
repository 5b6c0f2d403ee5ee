"""bobctl against a running router: commands, feeding and saving."""
import json
import os
import pty
import subprocess
import time

import pytest

import mrt_writer as mrt
from harness import BOBCTL, BOBSLED, TIMEOUT, run, wait_until

OLD = ['10.1.0.0/16 via 192.0.2.2', '10.2.0.0/16 via 192.0.2.2']


@pytest.fixture
def router(make_router):
    return make_router(routes=OLD).start()


def table(router):
    return router.ctl('route show').stdout.splitlines()


def many(count):
    return ''.join(f'blackhole 11.{n >> 16}.{n >> 8 & 255}.{n & 255}/32\n' for n in range(count))


def open_feed(router, *options):
    return subprocess.Popen([BOBCTL, '-s', router.socket, 'feed', *options, '-'], text=True,
                            stdin=subprocess.PIPE, stderr=subprocess.PIPE)


def test_commands_and_their_exit_statuses(router):
    assert router.ctl('route add blackhole 10.3.0.0/16').stdout == ''
    assert 'exists' in router.ctl('route add blackhole 10.3.0.0/16', status=1).stderr
    assert json.loads(router.ctl('route del 10.3.0.0/16 --json').stdout) == {'outcome': 'withdrawn'}
    assert 'warning' in router.ctl('route replace 10.2.0.0/16 via 198.51.100.1').stderr
    assert 'unknown command' in router.ctl('frobnicate', status=2).stderr
    router.ctl('stats', '\nroute flush', status=2)
    assert len(table(router)) == 2
    router.stop()
    assert 'cannot reach bobsled' in router.ctl('stats', status=1).stderr


def test_feed_counts_and_gives_each_bad_entry_its_place(router):
    lines = many(50000) + 'W 10.1.0.0/16\nW 10.9.0.0/16\nnonsense\n10.2.0.0/16 dev nowhere\n' + many(3)
    done = router.ctl('feed -', input=lines, status=1)
    *errors, summary = done.stderr.splitlines()
    assert sorted(error.split(':')[1] for error in errors) == ['50003', '50004']
    assert summary.startswith('50000 added, 3 replaced, 1 withdrawn, 1 absent, 2 refused')
    assert table(router) == OLD[1:] + many(50000).splitlines()


def test_a_missing_file_stops_the_feed_before_it_starts(router):
    router.ctl('feed -', router.folder / 'missing', input=many(1), status=1)
    assert table(router) == OLD


def test_ranges_follow_the_routers_engines(make_router):
    router = make_router(engine={'ipv4': 'cbob', 'ipv6': 'lmpbob'}).start()
    router.ctl('feed --blackhole -', input='10.0.0.1,10.0.0.3\n::1,::3\n')
    assert table(router) == ['blackhole 10.0.0.1-10.0.0.3', 'blackhole ::1/128', 'blackhole ::2/127']


def test_standard_input_is_applied_as_it_arrives(router):
    steps = [('10.3.0.0/16\n', '10.3.0.0/16 via 192.0.2.4'),
             ('10.3.0.0/16 \n\tnexthop via 192.0.2.2 weight 1\n', '10.3.0.0/16 via 192.0.2.2'),
             ('\tnexthop via 192.0.2.3 weight 2\n',
              '10.3.0.0/16 nexthop via 192.0.2.2 weight 1 nexthop via 192.0.2.3 weight 2')]
    with open_feed(router, '--via', '192.0.2.4') as feed:
        for text, route in steps:
            print(text, end='', file=feed.stdin, flush=True)
            wait_until(lambda: route in table(router), route)
        feed.communicate()
    assert feed.returncode == 0


def test_rate_and_realtime_are_never_early(router):
    records = [mrt.announce('192.0.2.2', f'10.{n}.0.0/16', time=1_700_000_000 + 30 * n) for n in range(3)]
    (router.folder / 'updates').write_bytes(b''.join(records))
    for options in ('--rate 4', '--realtime --speed 120'):
        counts = json.loads(router.ctl(f'--json feed {options}', router.folder / 'updates').stdout)
        assert counts['added'] + counts['replaced'] == 3
        assert counts['seconds'] >= 0.49


def test_a_terminal_gets_a_progress_bar(router):
    (router.folder / 'many').write_text(many(30))
    screen, terminal = pty.openpty()
    subprocess.run([BOBCTL, '-s', router.socket, 'feed', '--rate', '50', router.folder / 'many'],
                   stderr=terminal, timeout=TIMEOUT, check=True)
    assert b'%  ' in os.read(screen, 65536)
    os.close(screen)
    os.close(terminal)


def test_sync_makes_the_table_equal_to_the_file(router):
    new = ['10.2.0.0/16 via 192.0.2.3', '10.3.0.0/16 via 192.0.2.2']
    done = router.ctl('--json feed --sync -', input=''.join(f'route add {route}\n' for route in new))
    assert json.loads(done.stdout)['swept'] == 1
    assert table(router) == new


@pytest.mark.parametrize('bad', ['nonsense', '10.4.0.0/16 dev nowhere'])
def test_sync_sweeps_nothing_after_an_error(router, bad):
    assert 'nothing was swept' in router.ctl('feed --sync -', input=f'{OLD[0]}\n{bad}\n', status=1).stderr
    assert table(router) == OLD


def test_sync_sweeps_nothing_if_the_client_dies(router):
    with open_feed(router, '--sync') as feed:
        print('blackhole 10.3.0.0/16', file=feed.stdin, flush=True)
        wait_until(lambda: len(table(router)) == 3)
        feed.kill()
    assert table(router) == OLD + ['blackhole 10.3.0.0/16']


def test_a_feed_fails_if_the_router_goes(router):
    with open_feed(router) as feed:
        print(many(1), end='', file=feed.stdin, flush=True)
        wait_until(lambda: len(table(router)) == 3)
        router.stop()
        assert 'closed the connection' in feed.communicate(many(2))[1]
    assert feed.returncode == 1


def test_a_saved_file_loads_again(router, make_router):
    router.ctl('route add ::/0 metric 5 nexthop via fe80::1 dev lan weight 3 nexthop via 2001:db8:2::2')
    saved = router.folder / 'saved'
    router.ctl('save', saved)
    assert saved.read_text().startswith('#')
    assert router.ctl('save -').stdout == saved.read_text()
    assert run(BOBSLED, 'routes', saved).stdout.splitlines() == table(router)
    other = make_router(neighbours=False).start()
    other.ctl('feed', saved)
    assert other.ctl('save -').stdout == saved.read_text()
    router.ctl('save', router.folder / 'missing' / 'saved', status=1)


@pytest.mark.parametrize('text', [
    '10.1.0.0/16 via 192.0.2.2 dev lan table 7\n', '{"message": "rate limit exceeded"}',
    'Gateway of last resort is not set\n      10.0.0.0/8 is variably subnetted, 2 subnets, 2 masks\n'])
def test_sync_sweeps_nothing_after_a_file_that_cannot_be_read(router, text):
    assert 'nothing was swept' in router.ctl('feed --sync --blackhole -', input=text, status=1).stderr
    assert table(router) == OLD


def test_sync_sweeps_nothing_if_the_peer_has_no_routes(router):
    lines = 'BGP4MP|1|STATE|192.0.2.2|1|1|2\nBGP4MP|1|A|192.0.2.3|1|10.3.0.0/16|1|IGP|192.0.2.3|0\n'
    assert 'only other peers' in router.ctl('feed --sync --peer 192.0.2.2 -', input=lines, status=1).stderr
    assert table(router) == OLD


def test_an_empty_file_empties_the_table_with_a_warning(router):
    assert 'warning: the file has no routes' in router.ctl('feed --sync -', input='# none\n').stderr
    assert table(router) == []


@pytest.mark.parametrize('too_few, enough', [('2001', '2002'), ('40%', '40.1%'), ('0', '100%')])
def test_max_withdraw_refuses_a_larger_sweep(router, too_few, enough):
    """A share is of the 5,002 routes before the sync, however many the files add."""
    router.ctl('feed -', input=many(5000))
    wanted = many(3000) + many(4000).replace(' 11.', ' 12.')
    done = router.ctl(f'feed --sync --max-withdraw {too_few} -', input=wanted, status=1)
    assert '2002 of the 5002 routes would be withdrawn' in done.stderr
    assert len(table(router)) == 9002
    router.ctl('feed -', input=many(4000).replace('blackhole 11.', 'W 12.'))
    done = router.ctl(f'--json feed --sync --max-withdraw {enough} -', input=wanted)
    assert json.loads(done.stdout)['swept'] == 2002
    assert table(router) == wanted.splitlines()


def test_a_route_that_comes_down_a_pipe_after_a_pause_replaces(router):
    with open_feed(router) as feed:
        for gateway in (2, 3):
            route = f'10.3.0.0/16 via 192.0.2.{gateway} dev lan'
            print(route, file=feed.stdin, flush=True)
            wait_until(lambda: route in table(router), route)
            time.sleep(0.2)
        assert "read as that of 'ip monitor'" in feed.communicate()[1]


@pytest.mark.parametrize('json_flag', ['', '--json'])
def test_what_the_router_shows_loads_again(router, make_router, json_flag):
    router.ctl('route add ::/0 metric 5 nexthop via fe80::1 dev lan weight 3 nexthop via 2001:db8:2::2')
    router.ctl('route add unreachable 10.3.0.0/16')
    other = make_router(neighbours=False).start()
    for command in ('neigh show', 'route show'):
        other.ctl('feed -', input=router.ctl(f'{json_flag} {command}').stdout)
    assert other.ctl('save -').stdout == router.ctl('save -').stdout


def test_repeated_errors_are_capped_and_counted(router):
    bare = many(5000).replace('blackhole ', '')
    lines = bare + bare.replace('/32', '/32 dev x')
    *errors, total, summary = router.ctl('feed -', input=lines + 'nonsense\n', status=1).stderr.splitlines()
    assert len(errors) == 41 and any('nonsense' in error for error in errors)
    assert total == 'standard input: 10001 errors in all, and 9960 not shown'
    assert '10001 refused' in summary
