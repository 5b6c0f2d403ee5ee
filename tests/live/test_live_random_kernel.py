"""After each batch of random changes to the kernel's state, bobsled must forward as the kernel would.

BOBSLED_OPERATIONS and BOBSLED_SEED make a longer or another run. `pytest -s` shows what a run covered.
"""
import collections
import itertools
import os

import pytest

from client import Client
from kernel_answers import INGRESS, State, run_batch
from kernel_comparison import BETWEEN_SIBLINGS, RULES, Comparison, gateways_known_on, prefixes_in_doubt
from random_operations import MACVLANS, NO_PORT, PORTS, Generator, making_a_wire
from topology import device_under, port, with_length

OPERATIONS = int(os.environ.get('BOBSLED_OPERATIONS', 1600))
SEED = int(os.environ.get('BOBSLED_SEED', 1))
SETTINGS = [(0, 1), (1, 0), (0, 0), (1, 1)]  # ignore_routes_with_linkdown, nexthop_compat_mode
PATIENCE = 10  # seconds
RESTART_PERIOD = 1000  # operations


def start_router(network, ignores_linkdown, compatible):
    namespace = network.namespace()
    for family in ('ipv4', 'ipv6'):
        namespace.sysctl(f'{family}/conf/all/forwarding', 1)
        namespace.sysctl(f'{family}/fib_multipath_hash_policy', 1)
        for links in ('all', 'default'):
            namespace.sysctl(f'{family}/conf/{links}/ignore_routes_with_linkdown', ignores_linkdown)
    namespace.sysctl('ipv4/nexthop_compat_mode', compatible)
    for name, kind in {INGRESS: 'xdp', **PORTS}.items():
        namespace.ip(*making_a_wire(name, device_under(kind, name)))
    ports = [port('xdp', INGRESS, with_length('lan')),
             *(port(kind, name, []) for name, kind in PORTS.items())]
    return namespace, network.bobsled(namespace, {'ports': ports, 'kernel_routes': True}).start()


def apply(namespace, commands):
    """Returns the errors by index. A flush runs alone, since one that fails upsets the rest of its batch."""
    errors = {}
    for is_flush, group in itertools.groupby(enumerate(commands), lambda pair: ' flush ' in pair[1]):
        indexes, some = zip(*group)
        if is_flush:
            results = [namespace.run('ip', *command.split(), status=None) for command in some]
            failures = {index: done.stderr.strip() for index, done in enumerate(results) if done.returncode}
        else:
            _, failures = run_batch(namespace, some)
        errors.update((indexes[index], message) for index, message in failures.items())
    return errors


def restore_neighbours(namespace, links):
    """Linux drops even permanent neighbours when a link goes down or loses its addresses."""
    run_batch(namespace, [f'neigh replace {gateway} lladdr 02:00:00:00:00:02 dev {name} nud permanent'
                          for name in (*PORTS, *MACVLANS) if name in links
                          for gateway in gateways_known_on(links[name])])


def report(differences, history, state):
    def listed(answers):
        return ', '.join(sorted(' '.join(str(part) for part in answer if part) for answer in answers))

    lines = []
    for commands, errors in history:
        lines += ['batch:', *(f'  {command}' + (f'  # {errors[index]}' if index in errors else '')
                              for index, command in enumerate(commands))]
    lines += [f'{name}: {link}' for name, link in state.links.items()]
    lines += [' '.join(words) for words in state.objects.values()]
    for difference in differences[:5]:
        lines += [f'to {difference.address}', f'  kernel:   {listed(difference.kernel)}',
                  f'  expected: {listed(difference.expected)}', f'  bobsled:  {listed(difference.bobsled)}',
                  *(f'    {route.line}' for route in difference.routes)]
    return '\n'.join(lines)


@pytest.mark.parametrize('ignores_linkdown, compatible', SETTINGS)
def test_random_operations_leave_bobsled_forwarding_as_linux(network, ignores_linkdown, compatible):
    def read_state():
        return State(namespace, [INGRESS, *PORTS, *MACVLANS, NO_PORT], ignores_linkdown)

    def compare():
        with Client(bobsled) as client:
            differences = comparison.differences(client, PATIENCE)
            # Netlink cannot settle these, so the run shows them and goes on without their prefixes.
            for prefix in prefixes_in_doubt(differences, generator.loners):
                print(f'\n{BETWEEN_SIBLINGS}:\n{report(differences[:1], [], read_state())}')
                comparison.counts[BETWEEN_SIBLINGS] += 1
                apply(namespace, generator.flush(prefix))
                if not (differences := comparison.differences(client, PATIENCE)):
                    break
        if differences:
            pytest.fail(f'BOBSLED_SEED={SEED}: {len(differences)} addresses differ after {applied} '
                        f'operations\n{report(differences, history, read_state())}', pytrace=False)

    namespace, bobsled = start_router(network, ignores_linkdown, compatible)
    generator = Generator(f'{SEED} {ignores_linkdown} {compatible}')
    batches, comparison = generator.batches(), Comparison(namespace, read_state)
    history = collections.deque(maxlen=3)
    applied = accepted = 0
    while accepted < OPERATIONS / len(SETTINGS):
        until = min(accepted + RESTART_PERIOD, OPERATIONS / len(SETTINGS))
        while accepted < until:
            batch = next(batches)
            errors = apply(namespace, batch.commands)
            history.append((batch.commands, errors))
            applied += len(batch.commands)
            accepted += len(batch.commands) - len(errors)
            comparison.counts['batches'] += 1
            if not batch.routes_only:
                restore_neighbours(namespace, read_state().links)
            compare()
        # A router that finds all this in place must come to the same answers.
        bobsled.stop()
        bobsled.start()
        generator.after_a_restart()
        history.append((['(bobsled restarts)'], {}))
        restore_neighbours(namespace, read_state().links)
        compare()
    print(f'\nseed {SEED}: the kernel accepted {accepted} of {applied} operations')
    for name in ('batches', 'addresses compared', 'sets of paths compared', *RULES):
        print(f'{comparison.counts[name]:9} {name}')
    assert accepted > applied / 2
    assert comparison.counts[BETWEEN_SIBLINGS] <= accepted // 10_000, 'too many to be that rare case'
