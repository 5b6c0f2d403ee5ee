"""No frame slips between a port's old rules and its end: both configurations deny all the traffic."""
from scapy.layers.inet import IP
from scapy.layers.l2 import Dot1Q

from harness import mac, port, wait_until
from packets import ROUTES, ether, udp
from reloading import ports_of, reload


def edit_routes(router, old, new):
    """The file also has the neighbours, without which no frame could leave."""
    file = router.folder / 'routes.txt'
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def wait_for_denials(router):
    before = router.stats()['drops']['filtered']
    wait_until(lambda: router.stats()['drops']['filtered'] > before, 'a denied packet')


def test_a_port_that_goes_with_its_rule(make_router):
    guest = {'name': 'guest', 'mac': mac('lan'), 'pcap': {}}
    router = make_router([port('wan', pcap={}), guest], [ROUTES[0], 'rule add 10 iif guest deny'])
    router.give('guest', [udp()] * 64, loop=True).start()
    wait_for_denials(router)
    router.config['ports'].pop()
    edit_routes(router, 'rule add 10 iif guest deny', '')
    reload(router)
    assert ports_of(router)['wan']['tx'] == 0


def test_a_sub_interface_that_is_renamed_with_its_rule(make_router):
    ports = [port('wan', pcap={}), port('lan', pcap={}), {'name': 'guest0', 'parent': 'lan', 'vlan': 20}]
    router = make_router(ports, [ROUTES[0], 'rule add 10 iif guest0 deny'])
    router.give('lan', [ether() / Dot1Q(vlan=20) / udp()[IP]] * 64, loop=True).start()
    for turn in range(1, 6):
        wait_for_denials(router)
        router.config['ports'][2]['name'] = f'guest{turn}'
        edit_routes(router, f'iif guest{turn - 1}', f'iif guest{turn}')
        reload(router)
    wait_for_denials(router)
    assert ports_of(router)['wan']['tx'] == 0
