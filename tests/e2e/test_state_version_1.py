"""A state of version 1 opens whole, and the log names what it cannot account for."""
import re
import shutil
from pathlib import Path

import pytest

from client import as_lines
from stored_router import StoredRouter
from test_state_merge import entries, restart_with

RELEASE = Path(__file__).parent / 'releases/74e77a0'
HEADING = '# bobsled state, version 1'
DENY, PERMIT = 'rule replace 10 proto gre deny', 'rule replace 20 permit'
ROUTE = 'route replace blackhole ::/0'


@pytest.fixture
def released(make_router):
    router = StoredRouter(make_router(neighbours=False).folder, RELEASE)
    yield router
    router.kill()


def without_rule_10(router):
    return [line for line in (router.folder / 'routes.txt').read_text().splitlines() if 'add 10' not in line]


def test_after_one_start_a_version_1_state_follows_the_files(released):
    before = entries(released.start())
    assert 'version 1 cannot tell' in released.log()
    assert "'rule 50 iif guests proto tcp dport 22 reject' is in no start-up file" in released.log()
    assert before[0].startswith('rule 10 ')
    assert entries(restart_with(released, without_rule_10(released))) == before[1:]
    assert 'version 1' not in released.log()


def test_a_version_1_state_opens_whole_though_the_files_have_changed(released):
    (released.folder / 'routes.txt').write_text(as_lines(without_rule_10(released)))
    saved = [line.replace(' replace', '') for line in (RELEASE / 'state').read_text().splitlines()[2:]]
    assert set(saved) - set(entries(released.start())) == {'route 198.51.100.64/26 via 192.0.2.3'}
    assert 'version 1 cannot tell' in released.log() and 'go on top' in released.log()
    assert "'rule 10 iif wan from 198.51.100.128/25 deny' is in no start-up file" in released.log()


def test_the_output_of_save_serves_as_a_state(make_router):
    router = make_router(state='state', neighbours=False, routes=['10.0.0.0/8 via 192.0.2.2']).start()
    router.ctl('route replace blackhole 10.0.0.0/8')
    router.ctl('save', router.folder / 'saved')
    router.stop()
    shutil.copy(router.folder / 'saved', router.folder / 'state')
    assert entries(router.start()) == ['route blackhole 10.0.0.0/8']
    assert 'does not tell what came from the start-up files' in router.log()


def with_state(make_router, load, fingerprinted, saved):
    """Returns a router whose files give DENY and PERMIT, with a state as the release writes it."""
    router = make_router(state='state', neighbours=False, routes=[DENY, PERMIT])
    router.config['load'] = load
    top = [HEADING]
    if fingerprinted:
        fnv = 0xcbf29ce484222325
        for byte in as_lines([HEADING, *fingerprinted]).encode():
            fnv = (fnv ^ byte) * 0x100000001b3 % 2**64
        top.append(f'# start-up files: {fnv:016x}')
    (router.folder / 'state').write_text(as_lines(top + saved))
    return router


@pytest.mark.parametrize('load, fingerprinted, saved', [
    (['routes.txt', 'state'], [DENY, PERMIT], [DENY]),
    (['routes.txt', 'state'], [DENY, PERMIT, ROUTE], [DENY, ROUTE]),
    (['state', 'routes.txt'], [DENY, PERMIT, ROUTE], ['rule replace 10 reject', ROUTE])])
def test_a_deletion_holds_though_the_state_is_under_load(make_router, load, fingerprinted, saved):
    router = with_state(make_router, load, fingerprinted, saved)
    for _ in range(2):
        assert router.start().ctl('save -').stdout.splitlines()[1:] == saved
        router.stop()


@pytest.mark.parametrize('load, fingerprinted, loser', [
    (['routes.txt'], None, 'rule 10 proto gre deny'), (['routes.txt'], [DENY], 'rule 10 reject'),
    (['routes.txt', 'state'], [DENY], 'rule 10 proto gre deny')])
def test_without_a_matching_fingerprint_each_difference_is_named(make_router, load, fingerprinted, loser):
    log = with_state(make_router, load, fingerprinted, ['rule replace 10 reject', ROUTE]).start().log()
    assert "'route blackhole ::/0' is in no start-up file" in log
    assert "'rule 20 permit' of the start-up files is in force, though it may have been deleted" in log
    assert re.findall(r"'(.*)' of the .* gives way", log) == [loser]
