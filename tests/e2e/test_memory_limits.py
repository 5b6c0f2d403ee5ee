"""The decompressors' memory limits, and life under `ulimit -v`."""
import lzma
import resource
import struct
import subprocess
import zlib

import pytest

from capture_writer import RAW, pcap
from harness import BENCH, BOBSLED, port, run
from packets import ROUTES, udp
from test_metrics import free_tcp_port, scrape

ROUTE = b'blackhole 198.51.100.0/24\n'


def xz_with_dictionary(log):
    """The block's header is patched, since a compressor would need ten times the dictionary's memory."""
    packed = bytearray(lzma.compress(ROUTE, preset=0))
    packed[16] = 2 * (log - 12)
    packed[20:24] = struct.pack('<I', zlib.crc32(packed[12:20]))
    assert lzma.decompress(packed) == ROUTE
    return packed


def zstd_with_window(log):
    """One frame with one raw block (RFC 8878 §3.1.1)."""
    block = (len(ROUTE) << 3 | 1).to_bytes(3, 'little') + ROUTE
    packed = b'\x28\xb5\x2f\xfd\0' + bytes([(log - 10) << 3]) + block
    assert subprocess.check_output(['zstd', '-d', f'--long={log}'], input=packed) == ROUTE
    return packed


@pytest.mark.parametrize('pack, cause', [
    (xz_with_dictionary, 'the xz data needs 257 MiB of memory, and the limit is 256 MiB'),
    (zstd_with_window, 'the zstd data needs a larger window than the memory limit of 128 MiB')])
def test_a_valid_file_past_the_limit_is_not_called_damaged(tmp_path, pack, cause):
    (tmp_path / 'within').write_bytes(pack(27))
    (tmp_path / 'past').write_bytes(pack(28))
    assert '198.51.100.0/24' in run(BOBSLED, 'routes', tmp_path / 'within').stdout
    assert cause in run(BOBSLED, 'routes', tmp_path / 'past', status=1).stderr


def ulimit(megabytes):
    return {'preexec_fn': lambda: resource.setrlimit(resource.RLIMIT_AS, (megabytes * 10**6,) * 2)}


# AddressSanitizer reserves terabytes of addresses, and cannot start under any limit.
if b'__asan_init' not in BOBSLED.read_bytes():
    @pytest.fixture(scope='module')
    def table(tmp_path_factory):
        """The demo's table."""
        path = tmp_path_factory.mktemp('table') / 'prefixes.txt'
        run(BENCH, 'table', '--routes-out', path)
        return path

    # Just above a power of two, a table that reserved all that it could would leave the heap nothing.
    @pytest.mark.parametrize('megabytes', [600, 1130, 4350, 8650])
    def test_the_demos_table_loads_under_an_address_limit(table, megabytes):
        address = table.read_text().split('/', 1)[0].split()[-1]
        done = run(BOBSLED, 'lookup', '--blackhole', '--routes', table, address, **ulimit(megabytes))
        assert 'blackhole' in done.stdout and done.stderr == ''

    def test_the_router_runs_with_the_demos_table_under_an_address_limit(make_router, table):
        router = make_router([port('lan', pcap={'rx': 'in', 'loop': True}), port('wan', pcap={})],
                             [*ROUTES, 'rule add from 10.0.0.0/8 deny', 'rule add from 2001:db8:9::/48 deny'],
                             load=[{'file': str(table), 'blackhole': True}], metrics=free_tcp_port())
        (router.folder / 'in').write_bytes(pcap([udp().payload], RAW))
        router.start(**ulimit(600))
        assert router.stats()['routes']['ipv4'] > 900_000 and 'bobsled_routes' in scrape(router)
        router.stop()

    # The heap, the table and the reserve each run out first under some limit.
    @pytest.mark.parametrize('megabytes', [90, 110, 130])
    def test_a_start_that_runs_out_of_memory_names_the_limit(make_router, table, megabytes):
        router = make_router(load=[{'file': str(table), 'blackhole': True}], state='state')
        said = run(BOBSLED, 'check', *router.command()[2:], status=1, **ulimit(megabytes)).stderr
        assert f'under a `ulimit -v` of {megabytes * 10**6 >> 20} MiB' in said

    @pytest.mark.parametrize('pack', [xz_with_dictionary, zstd_with_window])
    def test_a_file_that_finds_no_memory_is_not_called_damaged(tmp_path, pack):
        (tmp_path / 'file').write_bytes(pack(27))
        done = run(BOBSLED, 'routes', tmp_path / 'file', status=1, **ulimit(150))
        assert 'cannot be unpacked: out of memory' in done.stderr

    def test_an_eal_that_does_not_fit_names_the_limit(make_router):
        done = run(*make_router().command('--', '--no-huge', '-m', '2000'), status=1, **ulimit(600))
        assert 'under a `ulimit -v` of 572 MiB' in done.stderr
