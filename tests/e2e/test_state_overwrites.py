"""A save never overwrites a file that the router starts from, unless that is a saved file."""
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from client import Client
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
    router.ctl('save', router.folder / 'saved')
    router.stop()
    router.config['state'] = 'saved'
    router.start().ctl('route del 10.0.0.0/8')
    router.stop()
    assert router.start().ctl('route show').stdout == 'blackhole 11.0.0.0/8\n'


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


def test_bobctl_still_saves_from_a_router_that_does_not_know_over(make_router):
    folder = make_router(routes=ROUTES).folder
    with socket.socket(socket.AF_UNIX) as listener:
        listener.settimeout(TIMEOUT)
        listener.bind(str(folder / 'old.sock'))
        listener.listen()
        with ThreadPoolExecutor() as pool:
            saving = pool.submit(run, BOBCTL, '-s', folder / 'old.sock', 'save', folder / 'routes.txt')
            with listener.accept()[0] as peer, peer.makefile() as requests:
                for request in requests:
                    peer.sendall(b'# saved\nok\n' if request == 'save\n' else b"error unexpected 'over'\n")
    assert 'too old' in saving.result().stderr
    assert (folder / 'routes.txt').read_text() == '# saved\n'
