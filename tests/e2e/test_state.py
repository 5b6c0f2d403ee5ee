"""The `state:` file."""
import os
import resource
import signal
from pathlib import Path

import pytest

from client import as_lines, many_routes
from harness import run, wait_until


def table(router):
    return router.ctl('route show').stdout + router.ctl('neigh show').stdout


def wait_for_save(router, outcome='saved'):
    before = router.stats()['state'][outcome]
    wait_until(lambda: router.stats()['state'][outcome] > before, f'a save that {outcome}')


def test_a_restart_gives_the_same_table(make_router):
    router = make_router(state='state', engine='cbob', routes=[
        'route add 10.0.0.0/8 via 192.0.2.2', 'route add 11.0.0.0/8 via 192.0.2.2']).start()
    router.ctl('feed -', input=as_lines([
        'route del 10.0.0.0/8', 'route replace 11.0.0.0/8 via 192.0.2.3', 'neigh del 192.0.2.5 dev lan',
        'route add 12.0.0.5-12.0.0.77 dev wan metric 3 rank 50', 'route add unreachable ::/0',
        'route add default nexthop via 192.0.2.2 weight 3 nexthop via 2001:db8:2::2']))
    before = table(router)
    router.stop()
    assert (router.folder / 'state').read_text().startswith('# bobsled state, version 2\n')
    assert table(router.start()) == before


def test_start_up_files_that_have_changed_go_on_top(make_router):
    router = make_router(state='state', neighbours=False, routes=['10.0.0.0/8 via 192.0.2.2']).start()
    router.ctl('route add blackhole 11.0.0.0/8')
    router.stop()
    (router.folder / 'routes.txt').write_text('route add 10.0.0.0/8 via 192.0.2.3\n')
    assert table(router.start()) == '10.0.0.0/8 via 192.0.2.3\nblackhole 11.0.0.0/8\n'


def test_an_empty_table_is_restored(make_router):
    router = make_router(state='state', neighbours=False).start()
    router.stop()
    assert table(router.start()) == ''


def test_after_sigkill_the_last_periodic_save_is_restored(make_router):
    router = make_router(state='state', state_interval=1).start()
    router.ctl('route add blackhole 10.0.0.0/8')
    state = router.folder / 'state'
    wait_until(lambda: state.exists() and '10.0.0.0/8' in state.read_text())
    before = table(router)
    router.kill()
    assert table(router.start()) == before


def has_a_draft_open(router):
    try:
        targets = [os.readlink(link) for link in Path(f'/proc/{router.process.pid}/fd').iterdir()]
    except FileNotFoundError:
        return False
    return any(target.startswith((f'{router.folder}/#', f'{router.folder}/state.')) for target in targets)


def test_a_kill_during_a_save_leaves_the_previous_file_whole(make_router):
    router = make_router(state='state', state_interval=1, routes=many_routes(300_000)).start()
    wait_for_save(router)

    def freeze_in_a_save():
        router.ctl('route replace blackhole 10.0.0.0/8')
        router.process.send_signal(signal.SIGSTOP)
        os.waitpid(router.process.pid, os.WUNTRACED)
        return has_a_draft_open(router) or router.process.send_signal(signal.SIGCONT)

    wait_until(freeze_in_a_save, 'a save')
    previous = (router.folder / 'state').read_text()
    router.kill()
    assert previous.count('\nroute ') >= 300_000
    assert router.start().stats()['routes']['ipv4'] == previous.count('\nroute ')


def test_a_disk_with_no_room_loses_neither_the_previous_file_nor_a_route(make_router):
    router = make_router(state='state', state_interval=1).start()
    wait_for_save(router)
    files = {path: path.read_bytes() for path in router.folder.glob('state*')}
    resource.prlimit(router.process.pid, resource.RLIMIT_FSIZE, (50_000, resource.RLIM_INFINITY))
    router.ctl('feed -', input=as_lines(many_routes(5000)))
    wait_for_save(router, 'failed')
    assert 'the state was not saved' in router.log()
    assert {path: path.read_bytes() for path in router.folder.glob('state*')} == files

    resource.prlimit(router.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    wait_until(lambda: (router.folder / 'state').read_text().count('\nroute ') == 5000)


def test_a_save_that_fails_at_exit_fails_the_run(make_router):
    router = make_router(state='state').start()
    resource.prlimit(router.process.pid, resource.RLIMIT_FSIZE, (500, 500))
    router.process.terminate()
    assert router.process.wait() == 1


@pytest.mark.parametrize('text, cause', [
    ('# bobsled state, version 3\n', 'version'),
    ('# bobsled state, version 2\nroute add 10.0.0.0/8 via\n', 'state:2:'),
    ('# bobsled state, version 2\nstats\n', 'state:2:'),
    ('# bobsled state, version 2\n# was: rule flush\n', 'state:2:'),
    ('# bobsled state, version 2\nrule replace 1 deny\n# was: rule replace 1 permit\n', 'state:3:'),
    ('# bobsled state, version 2\nrule begin\n', 'state:2:'),
    ('# bobsled state, version 2\nrule add deny\n', 'state:2:'),
    ('# bobsled state, version 2\n\nrule replace 1 iif gone deny\n', 'state:3:'),
    ('rule replace 1 deny\n# bobsled state, version 2\n', 'state:2:'),
    ('# bobsled state, version 1\nroute add 10.0.0.0/8 via\n', 'state:2:')])
def test_a_state_that_cannot_be_read_stops_the_start_and_is_kept(make_router, text, cause):
    router = make_router(state='state')
    (router.folder / 'state').write_text(text)
    assert cause in run(*router.command('--until-eof'), status=1).stderr
    assert (router.folder / 'state').read_text() == text
