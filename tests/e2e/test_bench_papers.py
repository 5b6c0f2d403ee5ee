"""`bobsled-bench papers` on a table small enough to work out by hand."""
import json

import pytest

from harness import BENCH, run

# 200 /24s and 40 /48s side by side, under two nested covers and one.
PREFIXES = ([f'10.1.{n}.0/24' for n in range(200)] + ['10.1.0.0/16', '10.0.0.0/8']
            + [f'2001:db8:{n:x}::/48' for n in range(40)] + ['2001:db8::/32'])


@pytest.fixture
def papers(tmp_path):
    table = tmp_path / 'table.txt'
    table.write_text('\n'.join(PREFIXES) + '\n')
    return lambda *options: json.loads(
        run(BENCH, 'papers', '--routes', table, '--rounds', 1, '--json', *options).stdout)


def test_lu_and_sahni_measure_memory_twice_and_time_three_operations(papers):
    rows = papers('--paper', 'lu-sahni')
    engines = ['bob', 'pbob-classic', 'lmpbob-classic', 'pbob', 'lmpbob']
    assert [(row['routes'], row['engine']) for row in rows] == [(n, e) for n in (202, 41) for e in engines]
    for row in rows:
        assert 0 < row['thinned_bytes'] <= row['bytes']
        assert min(row['search_us'], row['insert_us'], row['delete_us']) > 0


def test_chang_and_lin_count_the_prefixes_of_each_level(papers):
    rows = papers('--paper', 'chang-lin', '--engine', 'rtvlc')
    levels = [(row['family'], row['prefixes']) for row in rows if row['experiment'] == 'enclosure']
    assert levels == [('ipv4', 200), ('ipv4', 1), ('ipv4', 1), ('ipv6', 40), ('ipv6', 1)]
    assert [row['engine'] for row in rows if row['experiment'] == 'chang-lin'] == ['rtvlc', 'rtvlc']


def test_sourdis_sets_the_rtvlc_beside_a_full_range_tree(papers):
    rows = papers('--paper', 'sourdis')
    assert {(row['source'], row['key_bits']) for row in rows} == {
        (source, bits) for source in ('uniform', 'gaussian', 'table') for bits in (32, 64, 128)}
    table = [row for row in rows if row['source'] == 'table' and row['key_bits'] == 32]
    assert [(row['bounds'], row['node_bits'], row['range_tree']) for row in table] == [
        (204, 256, 3), (204, 512, 2), (204, 1024, 2)]
    # The paper's own figures: 8 MB, and three more levels for each doubling of the key.
    largest = [row for row in rows if row['source'] == 'uniform' and row['bounds'] == 2 ** 19]
    assert [row['range_tree'] for row in largest] == [6, 9, 12]
    assert largest[-1]['range_tree_bytes'] == 8 * 2 ** 20
    assert all(row['bottom_up'] <= min(row['range_tree'], 7) for row in rows)


def test_growth_gives_an_engine_only_the_filters_that_it_takes(papers):
    rows = papers('--paper', 'gupta-mckeown', '--engine', 'bob', '--engine', 'lmpbob')
    assert {(row['filters'], row['engine']) for row in rows} == {
        ('nested', 'bob'), ('table', 'bob'), ('table', 'lmpbob')}
    sizes = [row['bytes'] for row in rows if row['filters'] == 'nested']
    assert len(sizes) == 5 and sizes == sorted(sizes)


def test_an_unknown_paper_is_a_usage_error():
    assert 'lu-sahni' in run(BENCH, 'papers', '--paper', 'knuth', status=2).stderr
