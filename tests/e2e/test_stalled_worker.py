"""Links while a stalled worker holds up all other changes."""
import time

from harness import port, wait_until
from stalled_worker import StalledWorker, is_up


def test_a_link_goes_down_at_once_and_comes_up_after_the_pause(make_router):
    router = make_router([port('wan')], ['198.51.100.0/24 nexthop via 192.0.2.2 nexthop via 203.0.113.2'])
    memif = f'net_memif0,socket={router.folder}/memif,role='
    router.config['ports'].append(port('lan', vdev=memif + 'server', tap=False))
    stall = StalledWorker(router)
    peer = make_router([port('lan', vdev=memif + 'client', tap=False)])
    router.start().ctl('neigh add 192.0.2.2 lladdr 02:00:00:00:01:02 dev lan')
    peer.start()
    time.sleep(0.5)  # The router looks at its links ten times a second.
    with stall.congested():
        assert is_up(router, 'lan')
        peer.stop()
        wait_until(lambda: not is_up(router, 'lan'), 'the link to go down')
        assert 'port lan is down' in router.log()
        assert router.ctl('route get 192.0.2.2', status=None).stdout == '192.0.2.2 none\n'
        peer.start()
        time.sleep(0.5)
        assert not is_up(router, 'lan')
    wait_until(lambda: is_up(router, 'lan'), 'the link to come up')
