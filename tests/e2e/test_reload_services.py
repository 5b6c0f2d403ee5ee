"""BGP neighbours and the metrics server across a reload."""
import pytest

from bgp_peer import (FLOW4, IPV4, OPTIONAL, BgpPeer, announce, attribute, bgp_settings, end_of_rib, path,
                      update)
from harness import wait_until
from reloading import ask_json, customer, reload
from test_bgp import A, B, HOP, OTHER_HOP, expect_table, shown, table
from test_metrics import free_tcp_port, scrape

DECONFIGURED, RECONFIGURED = (6, 3), (6, 6)


@pytest.fixture
def peers():
    with BgpPeer() as one, BgpPeer() as other:
        yield one, other


def test_a_neighbour_comes_stays_and_goes_with_all_that_it_sent(make_router, peers):
    peer, _ = peers
    router = make_router().start()
    router.config['bgp'] = bgp_settings(peer)
    assert reload(router).stdout == f'bgp neighbour {peer.name}: added\n'
    rule = attribute(OPTIONAL, 14, b'\0\1\x85\0\0' + b'\3\3\x81\x2f') + path()
    peer.establish(families=(IPV4, FLOW4)).send(announce([A], HOP), update(b'', rule))
    expect_table(router, {A: HOP})
    wait_until(lambda: ask_json(router, 'flowspec show'))

    router.config['bgp'] = bgp_settings(peer.settings(max_routes=2), stale_time=7)
    router.config['ports'].append(customer(1))
    reload(router)
    assert (shown(router)['state'], shown(router)['sessions']) == ('established', 1)
    assert ask_json(router, 'flowspec show')[0]['neighbour'] == peer.name

    del router.config['bgp']
    reload(router)
    assert peer.notification() == DECONFIGURED
    expect_table(router, {})
    wait_until(lambda: not ask_json(router, 'flowspec show'))
    assert 'bgp' not in router.stats()


def test_a_lower_max_routes_holds_at_once(make_router, peers):
    peer, _ = peers
    router = make_router(bgp=bgp_settings(peer)).start()
    peer.establish().send(announce([A], HOP))
    expect_table(router, {A: HOP})
    router.config['bgp'] = bgp_settings(peer.settings(max_routes=1))
    reload(router)
    peer.send(announce([B], HOP))
    assert peer.notification() == (6, 1)


def test_a_second_neighbour_is_compared_with_the_first_by_its_real_attributes(make_router, peers):
    first, second = peers
    router = make_router(bgp=bgp_settings(first, stale_time=0)).start()
    first.establish().send(announce([A], HOP, preference=300), end_of_rib(IPV4))
    expect_table(router, {A: HOP})
    router.config['bgp'] = bgp_settings(second, first, stale_time=0)
    reload(router)
    assert first.notification() == RECONFIGURED
    assert table(router) == {A: HOP}
    first.establish().send(announce([A], HOP, preference=300), announce([B], HOP, preference=200))
    second.establish(router_id='192.0.2.201').send(announce([A, B], OTHER_HOP, preference=200))
    wait_until(lambda: [each['routes'] for each in router.stats()['bgp']] == [2, 2])
    assert table(router) == {A: HOP, B: HOP}
    assert [each['name'] for each in router.stats()['bgp']] == [second.name, first.name]

    for multipath, hops in (True, f'{HOP} {OTHER_HOP}'), (False, HOP):
        router.config['bgp']['multipath'] = multipath
        reload(router)
        expect_table(router, {A: HOP, B: hops})
        flows = {ask_json(router, f'explain in lan from 192.0.2.2 to 198.51.100.200 sport {n}')['next_hop']
                 for n in range(32)}
        assert flows == set(hops.split())

    router.config['bgp'] = bgp_settings(second)
    reload(router)
    expect_table(router, {A: OTHER_HOP, B: OTHER_HOP})
    assert shown(router)['sessions'] == 1


def test_a_new_router_id_restarts_the_session_and_keeps_its_routes(make_router, peers):
    peer, _ = peers
    router = make_router(bgp=bgp_settings(peer, stale_time=0)).start()
    peer.establish().send(announce([A], HOP))
    expect_table(router, {A: HOP})
    router.config['bgp']['router_id'] = '192.0.2.10'
    assert reload(router).stdout == 'bgp: changed: router_id 192.0.2.9 -> 192.0.2.10\n'
    assert peer.notification() == RECONFIGURED
    assert peer.accept()[24:28] == bytes([192, 0, 2, 10])
    assert table(router) == {A: HOP}


def test_the_metrics_come_move_and_go(make_router):
    router = make_router().start()
    for _ in range(2):
        old = dict(router.config)
        router.config['metrics'] = free_tcp_port()
        router.config['ports'] = [*router.config['ports'], customer(router.config['metrics'] % 4000)]
        reload(router)
        assert f'bobsled_port_up{{port="{router.config["ports"][-1]["name"]}"}} 1' in scrape(router)
    last = dict(router.config)
    del router.config['metrics']
    reload(router)
    for router.config in old, last:
        with pytest.raises(ConnectionRefusedError):
            scrape(router)
