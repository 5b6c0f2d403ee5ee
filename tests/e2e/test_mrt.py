"""MRT files: written here record by record, and real ones held to bgpdump."""
import bz2
import gzip
import shutil

import pytest

import mrt_writer as mrt
from bgp_replay import best_routes, bgpdump, replay
from harness import BOBSLED, DATA, run

A, B, C = '192.0.2.9', '192.0.2.10', '2001:db8::2'
PREFIX = '198.51.100.0/24'

needs_bgpdump = pytest.mark.skipif(not shutil.which('bgpdump'), reason='bgpdump is not installed')


@pytest.fixture
def routes(tmp_path):
    def read(*records, options=(), status=0):
        (tmp_path / 'f').write_bytes(b''.join(records))
        return run(BOBSLED, 'routes', *options, 'f', cwd=tmp_path, status=status)

    return read


def test_every_form_of_record(routes):
    assert routes(mrt.every_kind()).stdout.splitlines() == [
        '0.0.0.0/0 via 192.0.2.2',
        '10.1.0.0/16 via 192.0.2.2',
        '10.2.0.0/16 via 192.0.2.3',
        '10.3.0.0/16 via 192.0.2.4',
        '10.4.0.0/16 via 192.0.2.2',
        '10.5.0.0/16 via inet6 2001:db8::2',
        '10.6.0.0/16 via 192.0.2.5',
        '2001:db8:1::/48 via 2001:db8::2',
        '2001:db8:3::/48 via 2001:db8::2',
        '2001:db8:5::/48 via 2001:db8::2',
    ]


@pytest.mark.parametrize('winner, loser', [
    ({'peer': B, 'preference': 200, 'path': (1, 2, 3)}, {'peer': A, 'preference': 100}),
    ({'peer': B, 'path': (1, 2, 3)}, {'peer': A, 'preference': 99}),
    ({'peer': B, 'path': (1, {2, 3, 4}), 'origin': 2}, {'peer': A, 'path': (1, 2, 3)}),
    ({'peer': B, 'origin': 1}, {'peer': A, 'origin': 2}),
    ({'peer': A}, {'peer': B}),
])
def test_the_best_path_wins_and_the_next_takes_over(routes, winner, loser):
    both = [mrt.announce(prefix=PREFIX, **path) for path in (winner, loser)]
    for records in (both, both[::-1]):
        assert routes(*records).stdout == f'{PREFIX} via {winner["peer"]}\n'
    for loss in (mrt.withdraw(winner['peer'], PREFIX), mrt.state(winner['peer'], 6, 1)):
        assert routes(*both, loss).stdout == f'{PREFIX} via {loser["peer"]}\n'


def test_updates_follow_a_dump_in_another_file(routes, tmp_path):
    dump = mrt.peer_index(A, B) + mrt.rib(PREFIX, (0, mrt.attributes(A)), (1, mrt.attributes(B)))
    (tmp_path / 'dump').write_bytes(dump)
    assert routes(mrt.withdraw(A, PREFIX), options=['dump']).stdout == f'{PREFIX} via {B}\n'
    assert routes(mrt.withdraw(A, PREFIX), options=['--peer', A, 'dump']).stdout == ''
    assert routes(mrt.withdraw(A, PREFIX), options=['--peer', B, 'dump']).stdout == f'{PREFIX} via {B}\n'


def test_a_peer_that_is_not_there_is_named(routes):
    done = routes(mrt.announce(A, PREFIX), options=['--peer', C], status=1)
    assert done.stderr == f'f: there is no peer {C}; the peers are {A}\n'


def test_bits_past_the_length_are_cleared(routes):
    sloppy = mrt.announce(A, bytes.fromhex('0d0b0d'))
    assert routes(sloppy).stdout == f'11.8.0.0/13 via {A}\n'
    assert routes(sloppy, mrt.withdraw(A, '11.8.0.0/13')).stdout == ''


@pytest.mark.parametrize('bad, cause', [
    (mrt.announce(A, mrt.nlri('10.9.0.0/16') + bytes([208]) + bytes(26)), 'an IPv4 prefix has length 208'),
    (mrt.announce(A, bytes([24, 10])), 'a prefix is cut short'),
    (mrt.message(A, b'', b'\x40\x03\x09\0', mrt.nlri(PREFIX)), 'path attribute 3 runs past the end'),
    (mrt.rib(PREFIX, (0, mrt.attributes(A))), 'no peer index table has peer 0'),
    (mrt.record(16, 4, bytes(5)), 'the record ends before its fields do'),
])
def test_a_bad_record_is_reported_and_the_good_ones_kept(routes, bad, cause):
    first = mrt.announce(A, '10.1.0.0/16')
    done = routes(first, bad, mrt.announce(A, '10.2.0.0/16'), status=1)
    assert done.stdout == f'10.1.0.0/16 via {A}\n10.2.0.0/16 via {A}\n'
    assert done.stderr.startswith(f'f: record 2 at byte {len(first)}: {cause}')


@pytest.mark.parametrize('rest, cause', [
    (mrt.announce(A, PREFIX)[:5], 'cut short'),
    (mrt.announce(A, PREFIX)[:-1], 'cut short'),
    (bytes(4) + b'\0\x10\0\x04\xff\xff\xff\xff', 'limit of 16 MiB'),
])
def test_a_file_that_breaks_off_keeps_what_came_before(routes, rest, cause):
    done = routes(mrt.announce(A, '10.1.0.0/16'), rest, status=1)
    assert done.stdout == f'10.1.0.0/16 via {A}\n'
    assert 'record 2' in done.stderr and cause in done.stderr


def test_what_is_not_read_is_counted(routes):
    multicast = mrt.rib(PREFIX, (0, mrt.attributes(A)), subtype=3)
    unread = [mrt.peer_index(A), multicast, multicast, mrt.record(11, 0, b'ospf')]
    done = routes(*unread, mrt.announce(A, PREFIX))
    assert 'type 13 subtype 3 (2)' in done.stderr and 'type 11 subtype 0 (1)' in done.stderr
    done = routes(*unread, status=1)
    assert 'no route of a kind that bobsled reads' in done.stderr
    assert done.stdout == ''
    assert 'type 13 subtype 3 (2)' in done.stderr and 'type 11 subtype 0 (1)' in done.stderr


def test_a_timestamp_that_spells_bzip2s_signature(routes):
    assert routes(mrt.announce(A, PREFIX, time=int.from_bytes(b'BZh9'))).stdout == f'{PREFIX} via {A}\n'


def unpacked(path):
    """What can be unpacked, even of a file that is cut short."""
    unpack = {'.gz': gzip.decompress, '.bz2': bz2.BZ2Decompressor().decompress}.get(path.suffix, bytes)
    return unpack(path.read_bytes())


@needs_bgpdump
@pytest.mark.parametrize('name', sorted(path.name for path in DATA.glob('mrt/*')) or ['none'])
def test_real_files_equal_a_replay_of_bgpdump_for_every_peer(data, tmp_path, name):
    def table(path, *options, status=int('firstMB' in name)):
        return set(run(BOBSLED, 'routes', '--blackhole', *options, path, status=status).stdout.splitlines())

    lines = bgpdump(data / 'mrt' / name)
    peers = replay(lines)
    best = best_routes(peers.values())
    assert best
    assert table(data / 'mrt' / name) == best
    (tmp_path / 'text').write_text(lines)
    assert table(tmp_path / 'text', status=0) == best
    (tmp_path / 'plain').write_bytes(unpacked(data / 'mrt' / name))
    for peer, paths in peers.items():
        assert table(tmp_path / 'plain', '--peer', peer) == best_routes([paths]), peer
