#!/usr/bin/env python3
"""Measures `bobctl feed` beside `ip -batch`, and MRT reading beside `bgpdump -m`. Run scripts/build first.

The feed goes to the demo's router while its worker forwards. `ip` adds made-up routes in a new, empty network
namespace, where nothing is sent. Each figure is the median of rounds in which the two run in turn.
"""
import argparse
import itertools
import json
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Sequence

import demo

IP_ROUTES = 50_000
IP_SETUP = 'ip link add a up type veth peer name b && ip link set b up && ip address add 192.0.2.1/30 dev a'
IP_TIMED = 'date +%s.%N && ip -batch ip.batch && date +%s.%N'


def seconds(*command: str | Path) -> float:
    start = time.monotonic()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.monotonic() - start


def ip_rate() -> float:
    times = subprocess.check_output(['unshare', '--map-root-user', '--net', 'sh', '-c', f'{IP_SETUP} && {IP_TIMED}'])
    start, end = map(float, times.split())
    return IP_ROUTES / (end - start)


def feed_rate(port: str, files: Sequence[str | Path]) -> float:
    command: list[str | Path] = [demo.BOBCTL, '--json', 'feed', *demo.towards(port, None), *files]
    counts: dict[str, float] = json.loads(subprocess.check_output(command))
    took = counts.pop('seconds')
    return sum(counts.values()) / took


def load_rate(files: Sequence[str | Path]) -> float:
    subprocess.run([demo.BOBCTL, 'route', 'flush'], check=True)
    return feed_rate('east', files)


def show_ratio(heading: str, figure: str, ours: Sequence[float], theirs: Sequence[float], peer: str) -> None:
    ratios = [a / b for a, b in zip(ours, theirs)]
    spread = f'{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})'
    demo.show(heading, f'{figure.format(statistics.median(ours))}, {spread} times {peer}')


def measure_feed(arguments: argparse.Namespace) -> None:
    subprocess.run([demo.BENCH, 'table', '--routes-out', 'made-up.txt', '--updates-out', 'updates.txt'], check=True)
    with open('made-up.txt') as made_up:
        prefixes = itertools.islice((line.split()[0] for line in made_up if ':' not in line), IP_ROUTES)
        Path('ip.batch').write_text(''.join(f'route add {prefix} via 192.0.2.2\n' for prefix in prefixes))
    arguments.routes = arguments.routes or ['made-up.txt']
    demo.prepare(arguments)
    Path('tenth.txt').write_text(''.join(Path('table.txt').read_text().splitlines(keepends=True)[::10]))
    with demo.router():
        rounds = [(ip_rate(), load_rate(['tenth.txt']), load_rate(['table.txt']), load_rate(arguments.routes),
                   feed_rate('west', arguments.updates or ['updates.txt'])) for _ in range(arguments.rounds)]
    ip, tenth, whole, load, updates = zip(*rounds)
    demo.show('ip -batch', f'{statistics.median(ip):,.0f} a second')
    show_ratio('loading the table', '{:,.0f} a second', load, ip, 'ip -batch')
    show_ratio('applying the updates', '{:,.0f} a second', updates, ip, 'ip -batch')
    show_ratio('the table in order', '{:,.0f} a second', whole, tenth, 'the rate of a tenth of it')


def measure_mrt(path: Path, rounds: int) -> None:
    ours, theirs = zip(*((1 / seconds(demo.BOBSLED, 'routes', '--blackhole', path), 1 / seconds('bgpdump', '-m', path))
                         for _ in range(rounds)))
    show_ratio('bobsled routes', '{:.2f} files a second', ours, theirs, f'bgpdump -m on {path.name}')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for option, meaning in (('--routes', 'the table (default: made up)'), ('--updates', 'its updates'),
                            ('--mrt', 'measure the reading of these files, and not the feed')):
        parser.add_argument(option, nargs='+', type=demo.existing_file, metavar='FILE', help=meaning)
    parser.add_argument('--rounds', type=int, choices=range(1, 100), default=9, metavar='N', help='default: 9')
    parser.set_defaults(peer=None, engine='lmpbob')
    arguments = parser.parse_args()
    for path in arguments.mrt or []:
        measure_mrt(path, arguments.rounds)
    if not arguments.mrt:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            measure_feed(arguments)


if __name__ == '__main__':
    main()
