"""Start-up files that change under a running router. A restart with a state file is the oracle."""
import random
import shutil
import time

import pytest

from client import Client, as_lines, many_routes
from harness import SUBNETS, mac, port
from reloading import ask_json, busy_router, customer, reload, stop_without_loss

PREFIXES = [f'10.{n}.0.0/16' for n in range(6)] + ['2001:db8:f00::/40', '::/0', '0.0.0.0/0', '10.0.0.1/32']


def random_route(chance):
    prefix = chance.choice(PREFIXES)
    gateways = [f'{SUBNETS["wan"][":" in prefix]}{n}' for n in chance.sample(range(2, 6), 2)]
    action = chance.choice([f'blackhole {prefix}', f'{prefix} via {gateways[0]}', f'{prefix} dev dmz',
                            f'{prefix} nexthop via {gateways[0]} nexthop via {gateways[1]} weight 3'])
    return f'route replace {action}' + chance.choice(['', '', ' metric 4000000000'])


def random_neighbour(chance):
    return f'neigh replace 192.0.2.{chance.randint(10, 13)} lladdr {mac("lan", chance.randint(1, 3))} dev lan'


def random_line(chance):
    match = f'dport {chance.randint(1, 12)} deny'
    return chance.choice([random_route(chance), random_route(chance), random_neighbour(chance),
                          f'rule add {match}', f'rule replace {chance.randint(1, 9) * 7} {match}'])


def random_command(chance):
    number = chance.choice([7, 10]) * chance.randint(1, 9)
    return chance.choice([random_route(chance), random_neighbour(chance), f'rule del {number}',
                          f'route del {chance.choice(PREFIXES)}',
                          f'neigh del 192.0.2.{chance.randint(10, 13)} dev lan',
                          f'rule replace {number} sport {chance.randint(1, 3)} permit'])


@pytest.mark.parametrize('seed', range(2))
def test_a_reload_comes_to_the_table_that_a_restart_would(make_router, seed):
    chance = random.Random(seed)
    lines = [random_line(chance) for _ in range(20)]
    router, stateless, restarted = (make_router(neighbours=False, load='file', **more)
                                    for more in ({'state': 'state'}, {}, {'state': 'state'}))

    def write_files():
        for each in router, stateless, restarted:
            (each.folder / 'file').write_text(as_lines(lines))

    write_files()
    router.start(), stateless.start()
    for _ in range(6):
        commands = [random_command(chance) for _ in range(4)]
        for each in router, stateless:
            with Client(each) as client:
                client.ask(*commands)
        router.ctl('save', router.folder / 'state')
        shutil.copy(router.folder / 'state', restarted.folder)
        for _ in range(4):
            del lines[chance.randrange(len(lines))]
            lines.insert(chance.randrange(len(lines)), random_line(chance))
        write_files()
        assert reload(router, '--dry-run').stdout == reload(router).stdout == reload(stateless).stdout
        assert router.ctl('save -').stdout == stateless.ctl('save -').stdout
        restarted.start().stop()
        router.ctl('save', router.folder / 'state')
        assert (router.folder / 'state').read_text() == (restarted.folder / 'state').read_text()


def test_the_reply_names_what_changed_and_what_run_time_changes_overrule(make_router):
    router = make_router(neighbours=False, load='file')
    file = router.folder / 'file'
    file.write_text(as_lines(f'10.{n}.0.0/16 via 203.0.113.2' for n in range(3)))
    router.start().ctl('route replace blackhole 10.2.0.0/16')
    file.write_text(as_lines([*(f'10.{n}.0.0/16 via 203.0.113.3' for n in (1, 2)), *many_routes(25)]))
    done = reload(router)
    assert done.stdout.splitlines()[19:] == [
        "load: added: 'route 16.0.19.0/24 via 203.0.113.2'", 'load: added: 25 routes in all',
        "load: removed: 'route 10.0.0.0/16 via 203.0.113.2'",
        "load: changed: 'route 10.1.0.0/16 via 203.0.113.2' -> 'route 10.1.0.0/16 via 203.0.113.3'"]
    assert "'route blackhole 10.2.0.0/16' was set at run time and stays" in done.stderr


def test_no_packet_is_lost_while_its_route_and_the_rules_are_replaced(make_router):
    router = busy_router(make_router, load=['file'])
    file = router.folder / 'file'
    shapes = [['198.51.100.0/25 via 203.0.113.3', 'rule add proto udp permit', 'rule add deny'],
              ['198.51.100.0/26 via 203.0.113.4', 'rule add proto gre deny', 'rule add proto esp deny',
               'rule add dport 6000 permit', 'rule add deny']]
    file.write_text(as_lines(shapes[0]))
    router.start().ctl('route replace blackhole 198.51.100.0/24')
    for turn in range(1, 21):
        file.write_text(as_lines(shapes[turn % 2]))
        reload(router)
    stop_without_loss(router)


def test_a_range_takes_the_place_of_one_that_it_intersects(make_router):
    router = make_router(routes=['blackhole 10.0.0.5-10.0.0.50'], neighbours=False, engine='bob').start()
    (router.folder / 'routes.txt').write_text('blackhole 10.0.0.20-10.0.0.70\n')
    reload(router)
    assert router.ctl('route show').stdout == 'blackhole 10.0.0.20-10.0.0.70\n'


def test_files_are_read_again_only_if_they_may_have_changed(make_router):
    """The warning about the gateway shows that the file was read."""
    router = make_router(routes=['10.0.0.0/8 via 100.64.0.1', 'rule add proto gre deny'], neighbours=False)
    time.sleep(3.1)  # A file that has only just been written is always read again.
    router.start().config['ports'].append(customer(1))
    assert reload(router).stderr == ''
    file = router.folder / 'routes.txt'
    file.write_text(file.read_text().replace('0.1', '0.2'))
    assert '100.64.0.2' in reload(router).stderr
    assert ask_json(router, 'route show')[0]['nexthops'][0]['via'] == '100.64.0.2'


def test_files_may_go_on_naming_a_port_that_goes(make_router):
    router = make_router(routes=[f'neigh add 198.18.0.9 lladdr {mac("dmz", 9)}', '10.0.0.0/8 via 198.18.0.9'])
    table = router.start().ctl('save -').stdout
    dmz = router.config['ports'].pop()
    assert "still name the port 'dmz', so the next start will refuse them" in reload(router).stderr
    assert reload(router).stdout == 'no changes\n'
    router.config['ports'].append(dmz)
    reload(router)
    assert router.ctl('save -').stdout == table


def test_the_state_opens_after_a_crash_that_follows_the_removal_of_a_port(make_router):
    router = make_router([port('lan', pcap={}), port('wan', pcap={}), port('dmz', pcap={})],
                         state='state').start()
    router.ctl('route add 10.0.0.0/8 dev dmz')
    router.stop()
    router.start().config['ports'].pop()
    reload(router)
    router.kill()
    assert router.start().ctl('route show 10.0.0.0/8').stdout == '10.0.0.0/8 dev dmz\n'


def test_the_state_remembers_a_port_that_only_the_files_still_name(make_router):
    router = make_router([port('lan', pcap={}), port('wan', pcap={}), {'name': 'spare', 'pcap': {}}],
                         ['route add 10.0.0.0/8 dev spare'], state='state').start()
    router.config['ports'].pop()
    reload(router)
    router.ctl('route del 10.0.0.0/8')
    # Unused ports are collected once a second.
    time.sleep(2)
    # Another spelling of the same path is no change.
    router.config['state'] = './state'
    reload(router)
    router.stop()
    assert router.start().ctl('route show 10.0.0.0/8').stdout == ''
