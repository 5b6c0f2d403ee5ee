"""Forwards a full Internet table through capture-file ports while updates arrive over the socket.

It needs no NIC, huge pages or root, and no packet leaves the process. With no files it makes up a table of
today's size and shape. Your own files may be in any format that bobsled reads; their next hops are mapped to
the demo's.
"""
import argparse
import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Iterator

BUILD = Path(__file__).resolve().parents[1] / os.environ.get('BOBSLED_BUILD', 'build')
BOBSLED = BUILD / 'app/bobsled/bobsled'
BOBCTL = BUILD / 'app/bobctl/bobctl'
BENCH = BUILD / 'app/bench/bobsled-bench'

# The table points east and the updates west, so that the traffic is seen to move.
GATEWAYS = {'east': ['192.0.2.2', '2001:db8:1::2'], 'west': ['203.0.113.2', '2001:db8:2::2']}
CONFIG = """\
engine: {engine}
ports:
  - {{name: in, pcap: {{rx: traffic.pcap, loop: true}}}}
  - {{name: east, pcap: {{}}, addresses: [192.0.2.1/30, "2001:db8:1::1/126"]}}
  - {{name: west, pcap: {{}}, addresses: [203.0.113.1/30, "2001:db8:2::1/126"]}}
load: [neighbours.txt, table.txt]
"""
DESTINATIONS = 100_000

Stats = dict[str, Any]


def existing_file(name: str) -> Path:
    if not os.access(name, os.R_OK) or os.path.isdir(name):
        raise argparse.ArgumentTypeError(f'cannot read {name}')
    return Path(name).absolute()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog='scripts/demo', description=__doc__)
    for option, meaning in ('--routes', 'the table'), ('--updates', 'the updates to feed'):
        parser.add_argument(option, nargs='+', action='extend', type=existing_file, metavar='FILE',
                            help=meaning)
    parser.add_argument('--peer', metavar='ADDRESS', help='the one peer to take from MRT files')
    parser.add_argument('--engine', default='lmpbob', help='the lookup engine (default: %(default)s)')
    parser.add_argument('--folder', type=Path, default=BUILD / 'demo',
                        help='where the files go (default: build/demo)')
    return parser.parse_args()


def progress(message: str) -> None:
    print(f'demo: {message}', file=sys.stderr, flush=True)


def towards(port: str, peer: str | None) -> list[str]:
    """The input options that send a file's routes to that port."""
    gateways = ','.join(GATEWAYS[port])
    return ['--via', gateways, '--map-next-hops', gateways, *(['--peer', peer] if peer else [])]


def prepare(arguments: argparse.Namespace) -> bool:
    """Writes the router's files. Returns whether all of the table was taken."""
    if not arguments.routes:
        progress("making up a table of today's size and shape, and updates to it")
        subprocess.run([BENCH, 'table', '--routes-out', 'prefixes.txt', '--updates-out', 'updates.txt'],
                       check=True)
        arguments.routes = ['prefixes.txt']
        arguments.updates = arguments.updates or ['updates.txt']
    progress('reading the table and spreading traffic over it')
    with open('table.txt', 'w') as table:
        options = ['--engine', arguments.engine, *towards('east', arguments.peer)]
        status = subprocess.run([BOBSLED, 'routes', *options, *arguments.routes], stdout=table).returncode
    if Path('table.txt').stat().st_size == 0:
        progress('there are no routes to forward by')
        sys.exit(status or 1)
    subprocess.run([BENCH, 'traffic', '--routes', 'table.txt', '--destinations', str(DESTINATIONS),
                    '--ipv6-share', '0.2', '--out', 'traffic.pcap'], check=True)
    Path('neighbours.txt').write_text(''.join(
        f'neigh add {gateway} lladdr 02:00:00:00:{number:02x}:02 dev {port}\n'
        for number, port in enumerate(GATEWAYS, 1) for gateway in GATEWAYS[port]))
    Path('bobsled.yaml').write_text(CONFIG.format(engine=arguments.engine))
    return status == 0


@contextlib.contextmanager
def router() -> Iterator[None]:
    with open('counters.txt', 'w') as counters:
        process = subprocess.Popen([BOBSLED, 'run', '-c', 'bobsled.yaml'], stdout=counters)
    try:
        while subprocess.run([BOBCTL, '-s', 'bobsled.sock', 'engines'], capture_output=True).returncode != 0:
            if process.poll() is not None:
                break
            time.sleep(0.05)
        else:
            yield
    finally:
        process.terminate()
        process.wait()
    if process.returncode != 0:
        raise subprocess.CalledProcessError(process.returncode, process.args)


def stats() -> Stats:
    figures: Stats = json.loads(subprocess.check_output([BOBCTL, '-s', 'bobsled.sock', '--json', 'stats']))
    return {**figures, 'time': time.monotonic()}


def describe_table(now: Stats) -> str:
    megabytes = now['memory']['footprint'] / 1e6
    return f"{now['routes']['ipv4']:,} IPv4 and {now['routes']['ipv6']:,} IPv6 routes in {megabytes:.0f} MB"


def describe_traffic(before: Stats, after: Stats) -> str:
    rate = (after['tx'] - before['tx']) / (after['time'] - before['time']) / 1e6
    sent = {old['name']: new['tx'] - old['tx'] for old, new in zip(before['ports'], after['ports'])}
    shares = ', '.join(f'{sent[port] / max(sum(sent.values()), 1):.0%} {port}' for port in GATEWAYS)
    return f'{rate:.1f} Mpps ({shares})'


def describe_drops(now: Stats) -> str:
    drops = ', '.join(f'{count:,} {reason}' for reason, count in now['drops'].items() if count)
    note = ' (no_route is traffic to withdrawn prefixes)' if now['drops']['no_route'] else ''
    return f"{drops or 'none'} of {now['rx']:,} packets{note}"


def show(heading: str, text: str) -> None:
    print(f'{heading + ":":<24}{text}', flush=True)


def feed(arguments: argparse.Namespace) -> bool:
    """Returns whether every update was taken."""
    before = stats()
    command = [BOBCTL, '-s', 'bobsled.sock', 'feed', *towards('west', arguments.peer), *arguments.updates]
    status = subprocess.run(command).returncode
    after = stats()
    count = sum(after['updates'].values()) - sum(before['updates'].values())
    show('updates', f"{count:,} at {count / (after['time'] - before['time']):,.0f} updates per second")
    show('forwarding meanwhile', describe_traffic(before, after))
    show('table afterwards', describe_table(after))
    return status == 0


def main() -> int:
    arguments = parse_arguments()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    os.chdir(arguments.folder)
    is_clean = prepare(arguments)
    with router():
        before = stats()
        show('table', f'{describe_table(before)}, on {arguments.engine}')
        cores = 'its own core' if len(os.sched_getaffinity(0)) > 1 else 'the only core'
        show('traffic', f'{DESTINATIONS:,} destinations, through one worker on {cores}')
        time.sleep(2)
        show('forwarding', describe_traffic(before, stats()))
        if arguments.updates:
            is_clean &= feed(arguments)
        show('drops', describe_drops(stats()))
        with open('table-after.txt', 'w') as table:
            subprocess.run([BOBCTL, '-s', 'bobsled.sock', 'route', 'show'], stdout=table, check=True)
    show('route show', str(Path('table-after.txt').absolute()))
    show('to run it again', f"{BOBSLED} run -c {Path('bobsled.yaml').absolute()}")
    return 0 if is_clean else 1


if __name__ == '__main__':
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except subprocess.CalledProcessError as error:
        sys.exit(f'demo: {Path(error.cmd[0]).name} failed with status {error.returncode}')
    except OSError as error:
        sys.exit(f'demo: {error}')
    except KeyboardInterrupt:
        sys.exit('demo: interrupted')
