"""`stats clear`, and what it must leave alone."""
import json
import subprocess

from bgp_peer import BgpPeer, announce, bgp_settings
from harness import BOBCTL, TIMEOUT, port, wait_until
from packets import ROUTES, udp
from test_metrics import free_tcp_port, scrape


def reload(router, **changes):
    router.config.update(changes)
    router.command()
    router.ctl('reload')


def received(router):
    counts = {each['name']: each['rx'] for each in router.stats()['ports']}
    assert counts == {each['name']: each['counters']['rx']
                      for each in json.loads(router.ctl('-j port show').stdout)}
    return counts


def test_counters_start_from_zero_and_follow_their_owners(make_router):
    with BgpPeer() as first, BgpPeer() as second:
        router = make_router(routes=ROUTES, neighbours=False, metrics=free_tcp_port(),
                             bgp=bgp_settings(first, second))
        router.give('lan', [udp()] * 3).give('dmz', [udp()] * 2).start()
        first.establish().send(announce(['10.1.0.0/16'], '203.0.113.2'))
        wait_until(lambda: router.stats()['dropped'] == 5 and router.stats()['bgp'][0]['routes'] == 1)
        before = router.stats()
        assert router.ctl('stats clear').stdout == ''

        after = router.stats()
        assert {after['rx'], after['workers'][0]['rx'], after['bgp'][0]['updates'], *after['drops'].values(),
                *after['updates'].values(), *received(router).values()} == {0}
        assert after['routes'] == before['routes']
        assert after['ports'][0]['up'] == after['bgp'][0]['routes'] == 1
        assert json.loads(router.ctl('-j stats total').stdout)['ports'] == before['ports']
        assert '\nbobsled_rx_packets_total 5\n' in scrape(router)

        lan, wan, dmz = router.config['ports']
        reload(router, ports=[wan, lan], bgp=bgp_settings(second, first))
        first.send(announce(['10.2.0.0/16'], '203.0.113.2'))
        wait_until(lambda: router.stats()['bgp'][1]['routes'] == 2)
        assert [each['updates'] for each in router.stats()['bgp']] == [0, 1]

        # The port and the neighbour come back with more than their old offsets before anyone looks.
        reload(router, bgp=bgp_settings(second))
        first.hang_up()
        router.config['ports'] = [dmz, wan, lan]
        reload(router.give('dmz', [udp()] * 7), bgp=bgp_settings(first, second))
        first.establish().send(*(announce([f'10.{n}.0.0/16'], '203.0.113.2') for n in range(3, 7)))
        wait_until(lambda: '10.6.0.0/16' in router.ctl('route show').stdout)
        wait_until(lambda: '\nbobsled_rx_packets_total 12\n' in scrape(router))
        assert received(router) == {'dmz': 7, 'wan': 0, 'lan': 0}
        assert router.stats()['bgp'][0]['updates'] == 4


def test_top_is_steady_across_clears_and_reloads(make_router):
    ports = [port(name, pcap={}) for name in ('lan', 'wan', 'dmz')]
    router = make_router(ports, routes=ROUTES, neighbours=False).give('lan', [udp()], loop=True).start()
    lan, wan, dmz = ports
    with subprocess.Popen([BOBCTL, '-s', router.socket, '-j', 'top', '-d', '0.02'], text=True,
                          stdout=subprocess.PIPE) as top:
        try:
            views = [json.loads(top.stdout.readline())]
            for order in ([dmz, wan, lan], [lan, wan], [wan, dmz, lan]):
                router.ctl('stats clear')
                reload(router, ports=order)
                while [each['name'] for each in views[-1]['ports']] != [each['name'] for each in order]:
                    views.append(json.loads(top.stdout.readline()))
        finally:
            top.terminate()
            top.wait(TIMEOUT)
    for view in views:
        assert all(0 <= each['rx'] < (1e9 if each['name'] == 'lan' else 1) for each in view['ports'])
    assert any(each['rx'] for view in views for each in view['ports'])
