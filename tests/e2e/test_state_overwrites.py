"""A save never overwrites a file that the router starts from, unless that is a saved file."""
import resource
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from client import Client, many_routes
from harness import BOBCTL, BOBSLED, TIMEOUT, run, wait_until

ROUTES = ['# Kept by hand.', 'route add blackhole 10.0.0.0/8']


def names_of(folder, name):
    (folder / f'symbolic-{name}').symlink_to(name)
    (folder / f'hard-{name}').hardlink_to(folder / name)
    return [name, f'../{folder.name}/./{name}', f'symbolic-{name}', f'hard-{name}']


@pytest.mark.parametrize('name, what', [
    ('routes.txt', 'the start-up file'), ('bobsled.yaml', 'the configuration'), ('lan-in.pcap', 'a capture')])
def test_neither_state_nor_save_may_name_an_input(make_router, name, what):
    router = make_router(routes=ROUTES).give('lan', []).start()
    aliases = names_of(router.folder, name)
    before = (router.folder / name).read_bytes()
    for alias in aliases:
        assert what in router.ctl('save', alias, cwd=router.folder, status=1).stderr
        assert (router.folder / alias).read_bytes() == before
    router.stop()
    check = [BOBSLED, 'check', '-c', router.folder / 'bobsled.yaml']
    for alias in aliases:
        router.config['state'] = alias
        for command in router.command('--until-eof'), check:
            message = run(*command, status=2).stderr
            assert 'state: a save would overwrite' in message and what in message


def test_a_saved_file_may_be_loaded_and_saved_over(make_router):
    router = make_router(routes=ROUTES, neighbours=False).start()
    router.ctl('save', router.folder / 'saved')
    router.stop()
    router.config['load'] = ['saved']
    router.start().ctl('route add blackhole 11.0.0.0/8')
    assert router.ctl('save', router.folder / 'saved').stderr == ''
    router.stop()
    router.config['state'] = 'saved'
    router.start().ctl('route del 10.0.0.0/8')
    router.stop()
    assert router.start().ctl('route show').stdout == 'blackhole 11.0.0.0/8\n'


def test_a_save_over_one_of_several_start_up_files_warns(make_router):
    router = make_router(routes=ROUTES, load=['saved'])
    (router.folder / 'saved').write_text('# bobsled state, version 1\n')
    assert 'a copy of what the others give' in router.start().ctl('save', router.folder / 'saved').stderr
    assert '10.0.0.0/8' in (router.folder / 'saved').read_text()


@pytest.mark.parametrize('name, exists', [('the state', False), ('./the state', True), ('link', True)])
def test_a_save_to_the_state_file_has_the_router_save_now(make_router, name, exists):
    router = make_router(state='the state', neighbours=False, routes=['rule add 1 deny', 'rule add 2 permit'])
    (router.folder / 'link').symlink_to('the state')
    if exists:
        router.start().stop()
    router.start().ctl('rule del 1')
    router.ctl('save', name, cwd=router.folder)
    assert router.stats()['state']['saved'] == 1
    router.kill()
    (router.folder / 'routes.txt').write_text('rule add 1 deny\n')
    assert router.start().ctl('rule show').stdout == ''


def test_a_hard_link_to_the_state_gets_a_copy(make_router):
    router = make_router(state='state', routes=ROUTES).start()
    router.ctl('save', router.folder / 'state')
    (router.folder / 'copy').hardlink_to(router.folder / 'state')
    router.ctl('save', router.folder / 'copy')
    assert (router.folder / 'copy').read_text() == router.ctl('save -').stdout
    assert 'version 2' in (router.folder / 'state').read_text()


def test_a_save_of_the_state_has_every_earlier_change_and_reports_a_failure(make_router):
    router = make_router(state='state', routes=many_routes(100_000)).start()
    state = router.folder / 'state'

    def add_and_save(number):
        router.ctl(f'rule add {number} deny')
        router.ctl('save', state)
        assert f'rule replace {number} deny' in state.read_text()

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(add_and_save, range(1, 8)))
    resource.prlimit(router.process.pid, resource.RLIMIT_FSIZE, (50_000, resource.RLIM_INFINITY))
    assert 'the state was not saved' in router.ctl('save', state, status=1).stderr
    resource.prlimit(router.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)


def test_a_link_that_is_made_while_the_router_runs_is_noticed(make_router):
    router = make_router(routes=ROUTES, state='state', state_interval=1).start()
    before = (router.folder / 'routes.txt').read_text()
    wait_until(lambda: router.stats()['state']['saved'])
    (router.folder / 'state').unlink()
    (router.folder / 'state').symlink_to('routes.txt')
    router.process.terminate()
    assert router.process.wait() == 1
    assert 'a save would overwrite the start-up file' in router.log()
    assert (router.folder / 'routes.txt').read_text() == before


@pytest.mark.parametrize('name', ['routes.txt', 'bobsled.yaml', 'state'])
def test_a_port_may_not_write_its_capture_over_them(make_router, name):
    router = make_router(routes=ROUTES, state='state')
    router.config['ports'][0]['pcap']['tx'] = f'./{name}'
    assert 'would overwrite' in run(*router.command('--until-eof'), status=2).stderr


def test_save_over_needs_both_numbers(make_router):
    with Client(make_router().start()) as client:
        assert [reply[:5] for reply in client.ask('save over 1', 'save over 1 2 3', 'save over 1 2')] == [
            'error', 'error', 'ok']


@pytest.mark.parametrize('name', ['routes.txt', 'new.txt'])
def test_bobctl_still_saves_from_a_router_that_knows_only_a_bare_save(make_router, name):
    folder = make_router(routes=ROUTES).folder
    with socket.socket(socket.AF_UNIX) as listener:
        listener.settimeout(TIMEOUT)
        listener.bind(str(folder / 'old.sock'))
        listener.listen()
        with ThreadPoolExecutor() as pool:
            saving = pool.submit(run, BOBCTL, '-s', folder / 'old.sock', 'save', folder / name)
            with listener.accept()[0] as peer, peer.makefile() as requests:
                for request in requests:
                    more = request.split()[1:]
                    peer.sendall(f"error unexpected '{more[0]}'\n".encode() if more else b'# saved\nok\n')
    assert ('too old' in saving.result().stderr) == (name == 'routes.txt')
    assert (folder / name).read_text() == '# saved\n'
