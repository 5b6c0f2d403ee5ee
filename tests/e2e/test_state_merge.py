"""What becomes of the table when the start-up files change between two runs."""
import random
import re

import pytest

from client import Client, as_lines, many_routes
from harness import BOBSLED, run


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
        'neigh 192.0.2.2 dev lan lladdr 02:00:00:00:01:02', 'route blackhole 10.0.0.0/8',
        'rule 10 from 198.51.100.0/24 permit']


def test_the_log_is_capped_and_check_gives_the_same_news(make_router):
    router = make_router(state='state', neighbours=False, routes=[*many_routes(500), 'rule add 5 permit'])
    router.start().stop()
    (router.folder / 'routes.txt').write_text('rule add 6 deny\n')
    news = run(BOBSLED, 'check', '-c', router.folder / 'bobsled.yaml').stderr
    assert news.count('has left') == 21 and "'rule 5 permit' has left" in news
    assert '1 added, 0 replaced, 501 removed, 0 overruled by run-time changes (480 not listed above)' in news
    assert news in router.start().log()


# Each identity has the command that deletes it, and some entries in the form in which they are saved. No
# two rules have the same text, since a rule is followed by its text.
IDENTITIES = {
    **{f'rule del {n}': [f'rule replace {n} {rest}' for rest in (
        f'proto udp dport {n} deny', f'from 198.51.{n}.0/24 permit', f'ipv4 redirect via 192.0.2.1{n}')]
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
    """Returns the new table, what the next start compares with, and the counts that the log should give."""
    merged, base = {}, dict(files)
    news = dict.fromkeys(('added', 'replaced', 'removed', 'overruled'), 0)
    for key in IDENTITIES:
        old, saved, new = old_files.get(key), table.get(key), files.get(key)
        merged[key] = new if saved == old else saved
        if new not in (old, saved):
            kind = 'removed' if not new else 'replaced' if old else 'added'
            news[kind if saved == old else 'overruled'] += 1
            if key.startswith('rule') and new and saved != old:
                base[key] = old
    return {key: line for key, line in merged.items() if line}, base, news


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
        table, old_files, news = three_way_merge(old_files, table, files)

        saved = router.start().ctl('save -').stdout.splitlines()[1:]
        assert sorted(saved) == sorted(table.values())
        logged = re.findall(r'(\d+) (added|replaced|removed|overruled)', router.log())
        assert {kind: int(count) for count, kind in logged} == (news if turn and any(news.values()) else {})
        with Client(router) as client:
            replies = client.ask(*change_some(chance, table, chance.choice([0, 0.2, 0.5])))
        assert all(reply.startswith('ok') for reply in replies)
        old_files.update({key: line for key, line in files.items() if table.get(key) == line})
        router.stop()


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


@pytest.mark.parametrize('top', ['\n', '\ufeff \r\n', '\n# A note.\n\n', '  '])
def test_comments_and_blank_lines_may_come_before_the_heading(make_router, top):
    router = make_router(state='state', neighbours=False, routes=['rule add 10 permit', 'rule add 20 deny'])
    router.start().stop()
    state = router.folder / 'state'
    state.write_text(top + state.read_text(), newline='\r\n')
    (router.folder / 'routes.txt').write_text('rule add 20 deny\n')
    router.config['load'].append('state')
    assert entries(router.start()) == ['rule 20 deny']
