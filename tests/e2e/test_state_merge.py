"""What becomes of the table when the start-up files change between two runs."""
import random
import re
import shutil
from pathlib import Path

import pytest

from client import Client, as_lines, many_routes
from harness import BOBSLED, run
from stored_router import StoredRouter

RELEASE = Path(__file__).parent / 'releases/74e77a0'


def entries(router):
    """The saved commands, without their verb."""
    return [line.replace(' replace', '') for line in router.ctl('save -').stdout.splitlines()[1:]]


def restart_with(router, lines):
    router.stop()
    (router.folder / 'routes.txt').write_text(as_lines(lines))
    return router.start()


def test_what_leaves_a_file_leaves_the_router_and_the_log_says_so(make_router):
    router = make_router(state='state', neighbours=False, routes=[
        'rule add 10 from 198.51.100.0/24 permit', 'rule add 20 deny', 'route add blackhole 10.0.0.0/8',
        'neigh add 192.0.2.2 lladdr 02:00:00:00:01:02']).start()
    router.ctl('route add blackhole 11.0.0.0/8')
    restart_with(router, ['rule add 20 deny'])
    assert entries(router) == ['rule 20 deny', 'route blackhole 11.0.0.0/8']
    assert re.findall(r"'(.*)' has left the start-up files", router.log()) == [
        'rule 10 from 198.51.100.0/24 permit', 'neigh 192.0.2.2 dev lan lladdr 02:00:00:00:01:02',
        'route blackhole 10.0.0.0/8']


def test_the_log_is_capped_and_check_gives_the_same_news(make_router):
    router = make_router(state='state', neighbours=False, routes=[*many_routes(500), 'rule add 5 permit'])
    router.start().stop()
    (router.folder / 'routes.txt').write_text('rule add 6 deny\n')
    news = run(BOBSLED, 'check', '-c', router.folder / 'bobsled.yaml').stderr
    assert news.count('has left') == 21 and "'rule 5 permit' has left" in news
    assert '1 added, 0 replaced, 501 removed, 0 overruled by run-time changes (480 not listed above)' in news
    assert news in router.start().log()


# Each identity has the command that deletes it, and some entries in the form in which they are saved.
IDENTITIES = {
    **{f'rule del {n}': [f'rule replace {n} {rest}' for rest in (
        'proto gre deny', 'from 198.51.100.0/24 permit', 'ipv4 redirect via 192.0.2.2')]
       for n in range(1, 9)},
    **{f'neigh del {host} dev {dev}': [f'neigh replace {host} dev {dev} lladdr 02:00:00:00:00:0{n}'
                                       for n in range(3)]
       for host in ('0.0.0.0', '192.0.2.2', '::', 'fe80::2') for dev in ('lan', 'wan')},
    **{f'route del {to} metric {metric}': [
        f'route replace {to} via {gateway}{tail}', f'route replace blackhole {to}{tail}',
        f'route replace {to} via {gateway}{tail} rank 77',
        f'route replace {to}{tail} nexthop via {gateway} weight 2 nexthop dev wan weight 1']
       for to, gateway in (('0.0.0.0/0', '192.0.2.2'), ('10.0.0.0/8', '192.0.2.2'),
                           ('10.0.0.0/9', '192.0.2.3'), ('10.0.0.0-10.0.0.6', '192.0.2.2'),
                           ('::/0', '2001:db8:1::2'), ('2001:db8:a::/48', '2001:db8:1::2'))
       for metric, tail in ((0, ''), (7, ' metric 7'))}}


def three_way_merge(old_files, table, files):
    """Returns the new table, and the counts that the log should give."""
    merged, news = {}, dict.fromkeys(('added', 'replaced', 'removed', 'overruled'), 0)
    for key in IDENTITIES:
        old, saved, new = old_files.get(key), table.get(key), files.get(key)
        merged[key] = new if saved == old else saved
        if new not in (old, saved):
            kind = 'removed' if not new else 'replaced' if old else 'added'
            news[kind if saved == old else 'overruled'] += 1
    return {key: line for key, line in merged.items() if line}, news


def change_some(chance, table, share):
    """Changes the table, and returns the commands that do the same. Some leave an entry as it is."""
    commands = []
    for key in chance.sample(sorted(IDENTITIES), int(share * len(IDENTITIES))):
        commands.append(chance.choice([key, *IDENTITIES[key]]))
        table[key] = commands[-1]
        if commands[-1] == key:
            del table[key]
    return commands


@pytest.mark.parametrize('seed', range(3))
def test_restarts_agree_with_a_three_way_merge(make_router, seed):
    chance = random.Random(seed)
    router = make_router(state='state', neighbours=False, engine='cbob')
    contents = {'a.txt': {}, 'b.txt': {}}
    old_files, table = {}, {}
    for turn in range(8):
        for name, held in contents.items():
            change_some(chance, held, chance.choice([0, 0.3, 0.6]))
            (router.folder / name).write_text(as_lines(chance.sample(sorted(held.values()), len(held))))
        router.config['load'] = chance.sample(sorted(contents), chance.choice([0, 1, 2, 2, 2]))
        files = {key: line for name in router.config['load'] for key, line in contents[name].items()}
        table, news = three_way_merge(old_files, table, files)
        old_files = files

        saved = router.start().ctl('save -').stdout.splitlines()[1:]
        assert sorted(saved) == sorted(table.values())
        logged = re.findall(r'(\d+) (added|replaced|removed|overruled)', router.log())
        assert {kind: int(count) for count, kind in logged} == (news if turn and any(news.values()) else {})
        with Client(router) as client:
            replies = client.ask(*change_some(chance, table, chance.choice([0, 0.2, 0.5])))
        assert all(reply.startswith('ok') for reply in replies)
        router.stop()


A, B, C = 'from 198.51.100.0/24 permit', 'proto gre deny', 'proto udp deny'


@pytest.mark.parametrize('command, lines, expected, gone', [
    ('show', [B, C], [f'rule 10 {B}', f'rule 20 {C}'], [f'rule 10 {A}']),
    ('del 10', [B, C], [f'rule 10 {B}', f'rule 20 {C}'], []),
    ('del 20', [B, C], [f'rule 20 {C}'], [f'rule 10 {A}']),
    ('del 10', [C, A, B], [f'rule 10 {C}', f'rule 30 {B}'], []),
    ('replace 30 reject', [C, A, B], [f'rule 20 {A}', 'rule 30 reject'], [])])
def test_a_rule_without_a_number_is_followed_by_its_text(make_router, command, lines, expected, gone):
    router = make_router(state='state', neighbours=False, routes=[f'rule add {rule}' for rule in (A, B, C)])
    router.start().ctl(f'rule {command}')
    assert entries(restart_with(router, [f'rule add {rule}' for rule in lines])) == expected
    assert re.findall(r"'(.*)' has left", router.log()) == gone
    router.stop()
    assert entries(router.start()) == expected


def test_the_state_can_be_fed_and_loaded(make_router):
    router = make_router(state='state', routes=['rule add 10 deny', *many_routes(3)]).start()
    router.ctl('feed -', input=as_lines(['route del 16.0.0.0/24', 'route replace blackhole 16.0.1.0/24']))
    expected = entries(router)
    router.stop()
    fed = make_router(neighbours=False).start()
    fed.ctl('feed', router.folder / 'state')
    assert entries(fed) == expected
    assert entries(make_router(neighbours=False, load=[str(router.folder / 'state')]).start()) == expected


def test_a_state_that_is_also_under_load_brings_nothing_back(make_router):
    router = make_router(state='state', neighbours=False, routes=['rule add 10 permit', 'rule add 20 deny'])
    router.start().ctl('route add blackhole 10.0.0.0/8')
    router.config['load'].append('./state')
    for _ in range(2):
        assert entries(restart_with(router, ['rule add 20 deny'])) == [
            'rule 20 deny', 'route blackhole 10.0.0.0/8']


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
