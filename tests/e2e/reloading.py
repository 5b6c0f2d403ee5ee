"""A router under traffic, for the tests of `reload`.

    lan loops packets to wan for as long as the router runs. No reload may lose one.
"""
import copy
import json

from client import Client
from harness import mac, parse_counters, port, wait_until
from packets import FAR6, ROUTES, udp


def busy_router(make_router, ports=(), routes=(), **settings):
    """It is not started yet."""
    router = make_router([port('lan', pcap={}), port('wan', pcap={}), *ports], [*ROUTES, *routes], **settings)
    return router.give('lan', [udp(), udp(FAR6)], loop=True)


def reload(router, *words, status=0):
    """Writes the router's configuration as it now stands, and has it read."""
    router.command()
    return router.ctl('reload', *words, status=status)


def ask_json(router, command):
    with Client(router) as client:
        client.send('json ' + command)
        *data, last = client.reply()
    assert last == 'ok', last
    return json.loads(''.join(line for line in data if not line.startswith('warning ')))


def ports_of(router):
    return {entry['name']: entry for entry in ask_json(router, 'stats')['ports']}


def wait_for_more(router, name, counter='tx'):
    before = ports_of(router)[name][counter]
    wait_until(lambda: ports_of(router)[name][counter] > before, f'{counter} on {name}', seconds=30)


def stop_without_loss(router):
    """Every packet that came in on lan has left by wan."""
    wait_for_more(router, 'wan')
    router.stop()
    log = router.log()
    counters = parse_counters(log[log.index('\nroutes: ') + 1:])
    assert counters['ports lan']['dropped'] == counters['ports wan']['dropped'] == 0, counters
    assert counters['ports lan']['rx'] == counters['ports wan']['tx'], counters
    assert counters['rx'] == counters['tx'] + counters['dropped']
    return counters


def verdict(router, source, destination, ingress='lan', more=''):
    """Returns the port that a packet would leave by, or the reason why it would not."""
    found = ask_json(router, f'explain in {ingress} from {source} to {destination} {more}')
    return found['port'] if found['verdict'] == 'forward' else found['reason'] or found['verdict']


def customer(number, **more):
    """A sub-interface of wan. Its neighbour is host 2."""
    return {'name': f'customer{number}', 'parent': 'wan', 'vlan': number % 4094 + 1,
            'addresses': [f'198.19.{number % 256}.1/24'], **more}


def neighbour_on(entry):
    address = entry['addresses'][0].replace('1/24', '2')
    return f'neigh add {address} lladdr {mac("dmz", 2)} dev {entry["name"]}'


def observable_state(router):
    """All that a refused reload must leave as it was."""
    stats = ask_json(router, 'stats')
    rules = [{**rule, 'packets': 0, 'bytes': 0} for rule in ask_json(router, 'rule show')]
    return {'ports': [(entry['name'], entry['up']) for entry in stats['ports']], 'rules': rules,
            'buffers': stats['buffers']['total'], 'routes': ask_json(router, 'route show'),
            'neighbours': ask_json(router, 'neigh show'), 'bgp': ask_json(router, 'bgp show'),
            'own': [ask_json(router, f'route get 198.19.{subnet}.1') for subnet in range(4)],
            'files': sorted(path.name for path in router.folder.iterdir())}


class Draft:
    """Lets a test spoil the configuration and the routes file, and puts both back."""

    def __init__(self, router):
        self.router = router

    def __enter__(self):
        self.config = copy.deepcopy(self.router.config)
        self.routes = (self.router.folder / 'routes.txt').read_text()
        return self

    def __exit__(self, *_):
        self.router.config = self.config
        (self.router.folder / 'routes.txt').write_text(self.routes)


def append(path, *lines):
    with open(path, 'a') as file:
        file.writelines(f'{line}\n' for line in lines)
