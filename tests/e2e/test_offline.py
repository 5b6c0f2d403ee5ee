"""`bobsled routes` and `bobsled lookup`."""
import bz2
import gzip
import lzma
import socket
import subprocess

import pytest

from harness import BOBCTL, BOBSLED, DATA, TIMEOUT, run

COMMANDS = '''\
route add 2001:db8::/32 via 2001:db8:1::2
route add 198.51.100.0/24 via 192.0.2.3 metric 20
route add 198.51.100.0/24 via 192.0.2.2 metric 10
route add default nexthop via 192.0.2.2 weight 2 nexthop via 192.0.2.3
route add blackhole 10.0.0.0/8
route add 10.0.0.1 dev lan
neigh add 192.0.2.2 lladdr 02:00:00:00:00:02 dev lan
route add 203.0.113.0/24 via 192.0.2.2
route del 203.0.113.0/24
'''
TABLE = '''\
0.0.0.0/0 nexthop via 192.0.2.2 weight 2 nexthop via 192.0.2.3 weight 1
blackhole 10.0.0.0/8
10.0.0.1/32 dev lan
198.51.100.0/24 via 192.0.2.2 metric 10
198.51.100.0/24 via 192.0.2.3 metric 20
2001:db8::/32 via 2001:db8:1::2
'''


def zstd(text):
    return subprocess.run(['zstd'], input=text, capture_output=True, check=True).stdout


PACKERS = {'gzip': gzip.compress, 'bzip2': bz2.compress, 'xz': lambda text: lzma.compress(text, preset=0),
           'zstd': zstd}


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / 'f').write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / 'f'

    return write


def test_routes_prints_a_table_that_loads_again(file):
    assert run(BOBSLED, 'routes', file(COMMANDS)).stdout == TABLE
    assert run(BOBSLED, 'routes', '-', input=TABLE).stdout == TABLE


def test_routes_holds_ranges_and_ranks_unless_an_engine_is_named(file):
    table = '10.0.0.0/8 via 192.0.2.2 metric 5\n10.0.0.1-10.0.0.9 via 192.0.2.3 rank 99\n'
    assert run(BOBSLED, 'routes', file(table)).stdout == table
    assert 'f:2: ' in run(BOBSLED, 'routes', '--engine', 'lmpbob', file(table), status=1).stderr


def test_a_bad_line_is_reported_and_the_rest_kept(file):
    done = run(BOBSLED, 'routes', file(COMMANDS + 'route add blackhole 10.0.0.0/8\nx\n'), status=1)
    assert done.stdout == TABLE
    assert [line.split(':')[1] for line in done.stderr.splitlines()] == ['10', '11']


@pytest.mark.parametrize('kind', PACKERS)
def test_compressed_streams_may_follow_each_other(file, kind):
    text = COMMANDS.replace('\n', '\r\n').upper().replace('LAN', 'lan').encode('utf-16')
    assert run(BOBSLED, 'routes', file(PACKERS[kind](text[:101]) + PACKERS[kind](text[101:]))).stdout == TABLE


@pytest.mark.parametrize('kind', PACKERS)
def test_a_cut_or_damaged_stream_is_an_error_and_gives_no_half_line(file, kind):
    lines = [f'blackhole 10.{n % 251}.{n // 251}.0/24' for n in range(60000)]
    packed = PACKERS[kind]('\n'.join(lines).encode())
    done = run(BOBSLED, 'routes', file(packed[:len(packed) * 9 // 10]), status=1)
    assert f'the {kind} data is cut short' in done.stderr
    kept = done.stdout.splitlines()
    assert kept and set(kept) == set(lines[:len(kept)])
    damaged = packed[:-3] + bytes([packed[-3] ^ 255]) + packed[-2:]
    assert f'the {kind} data is damaged' in run(BOBSLED, 'routes', file(damaged), status=1).stderr


def test_lookup_answers_in_order(file):
    answers = ['198.51.100.7 via 192.0.2.2', '2001:db9::1 none', '10.1.1.1 blackhole', '10.0.0.1 dev lan',
               '2001:db8::1 via 2001:db8:1::2'] * 30
    addresses = [answer.split()[0] for answer in answers]
    command = [BOBSLED, 'lookup', '--routes', file(COMMANDS)]
    assert run(*command, *addresses).stdout.splitlines() == answers
    done = run(*command, input='\ufeff' + '\r\n'.join(['nowhere', '', *addresses]), status=1)
    assert done.stdout.splitlines() == answers
    assert done.stderr == "standard input:1: 'nowhere' is not an IP address\n"


def test_lookup_answers_a_pipe_as_it_asks(file):
    with subprocess.Popen([BOBSLED, 'lookup', '--routes', file(COMMANDS)], text=True, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as process:
        for address in ('10.1.1.1', '10.2.2.2'):
            print(address, file=process.stdin, flush=True)
            assert process.stdout.readline() == f'{address} blackhole\n'


@pytest.mark.parametrize('engine', ['lmpbob', 'cbob'])
def test_a_lists_range_has_the_same_edges_on_any_engine(file, engine):
    done = run(BOBSLED, 'lookup', '--engine', engine, '--blackhole', '--routes', file('10.0.0.5,10.0.0.77'),
               '10.0.0.4', '10.0.0.5', '10.0.0.77', '10.0.0.78')
    assert done.stdout.split()[1::2] == ['none', 'blackhole', 'blackhole', 'none']


@pytest.mark.parametrize('line', [
    'bobsled', 'bobsled frobnicate', 'bobsled routes', 'bobsled routes --via x -',
    'bobsled routes --format x -', 'bobsled routes --via 192.0.2.2 --via 192.0.2.3 -',
    'bobsled lookup 10.0.0.1', 'bobsled lookup --routes -', 'bobsled lookup --engine x --routes - ::1',
    'bobctl', 'bobctl --frobnicate stats', 'bobctl feed', 'bobctl save',
    'bobctl feed --rate 0 -', 'bobctl feed --rate 5 --realtime -', 'bobctl feed --speed 2 -',
    'bobctl feed --max-withdraw 5 -', 'bobctl feed --sync --max-withdraw 101% -',
    'bobctl feed --sync --max-withdraw 1.5 -', 'bobctl feed --sync --max-withdraw % -',
])
def test_wrong_usage(line):
    program, *arguments = line.split()
    done = run(BOBSLED if program == 'bobsled' else BOBCTL, *arguments, status=2, input='')
    assert done.stderr and not done.stdout


@pytest.mark.parametrize('program', [BOBSLED, BOBCTL])
def test_help_and_version(program):
    assert 'Examples:' in run(program, '--help').stdout
    assert run(program, '--version').stdout.startswith(f'{program.name} 0.')


def test_files_that_cannot_be_read_or_written(file, tmp_path):
    assert 'No such file' in run(BOBSLED, 'routes', tmp_path / 'missing', status=1).stderr
    assert 'Is a directory' in run(BOBSLED, 'routes', tmp_path, status=1).stderr
    with open('/dev/full', 'w') as full:
        assert subprocess.run([BOBSLED, 'routes', file(TABLE)], stdout=full, timeout=TIMEOUT).returncode == 1


def real_files(*folders):
    paths = (path for folder in folders for path in DATA.glob(f'{folder}/*'))
    return sorted(str(path.relative_to(DATA)) for path in paths) or ['none']


def real_lines(path):
    text = gzip.decompress(path.read_bytes()) if path.suffix == '.gz' else path.read_bytes()
    return [line for line in text.decode('latin-1').splitlines() if line and line[0] != '#']


@pytest.mark.parametrize('name', real_files('tables', 'updates'))
def test_real_tables_and_updates_load_as_they_are(data, name):
    expected = set()
    for first, *rest in map(str.split, real_lines(data / name)):
        if first == 'W':
            expected.discard(f'blackhole {rest[0]}')
        elif len(rest) == 2:
            expected.add(f'{first} via {rest[0]}')
        else:
            expected.add(f'blackhole {rest[0] if first == "A" else first}')
    assert set(run(BOBSLED, 'routes', '--blackhole', data / name).stdout.splitlines()) == expected


def number(text):
    if text.isdigit():
        return int(text)
    return int.from_bytes(socket.inet_pton(socket.AF_INET6 if ':' in text else socket.AF_INET, text))


def bounds(line):
    if '-' in line:
        line = line.rpartition(':')[2]
    elif '/' in line:
        address, length = line.split('/')
        return number(address), number(address) + (1 << (128 if ':' in line else 32) - int(length)) - 1
    ends = line.replace('-', ',').split(',')[:2]
    return number(ends[0].strip()), number(ends[-1].strip())


def merged(ranges):
    runs = []
    for first, last in sorted(ranges):
        if runs and first <= runs[-1][1] + 1:
            runs[-1][1] = max(runs[-1][1], last)
        else:
            runs.append([first, last])
    return runs


@pytest.mark.parametrize('name', real_files('ranges'))
def test_real_range_lists_cover_just_their_addresses(data, name):
    prefixes = run(BOBSLED, 'routes', '--blackhole', data / name).stdout.split()[1::2]
    assert merged(map(bounds, prefixes)) == merged(map(bounds, real_lines(data / name)))
