"""`bobsled classify` and `bobsled-bench classify`."""
import json

import pytest

from harness import BENCH, BOBSLED, run

RULES = ('@192.0.2.0/24 0.0.0.0/0 0 : 65535 1000 : 1999 0x06/0xFF\n'
         '@2001:db8::/33 ::/0 0 : 65535 0 : 65535 0x00/0x00\n'
         '@0.0.0.0/0 0.0.0.0/0 0 : 65535 0 : 65535 0x06/0x0F 0x1000/0x1000\n')
TRACE = ('3221225985 1 1 1999 6 9\n2001:db8:7fff::1 ::1 1 1 1\n'
         '2001:db8:8000:: ::1 1 1 1\n3221225985 1 1 2000 22\n')


@pytest.fixture
def rules(tmp_path):
    (tmp_path / 'rules').write_text(RULES)
    return tmp_path / 'rules'


@pytest.mark.parametrize('engine', [[], ['--engine', 'hot'], ['--engine', 'bot']])
def test_prints_each_winners_position(rules, engine):
    assert run(BOBSLED, 'classify', *engine, '--rules', rules, '-', input=TRACE).stdout == '1\n2\n0\n3\n'


def test_stops_at_a_bad_packet(rules):
    done = run(BOBSLED, 'classify', '--rules', rules, '-', input=TRACE + '1 2 3\n' + TRACE, status=1)
    assert done.stdout == '1\n2\n0\n3\n'
    assert 'standard input:5: the destination port is missing' in done.stderr


def test_refuses_bad_usage_and_missing_files(rules):
    run(BOBSLED, 'classify', '--engine', 'lmpbob', '--rules', rules, '-', status=2)
    run(BOBSLED, 'classify', '--rules', '-', '-', status=2)
    assert 'missing' in run(BOBSLED, 'classify', '--rules', rules, rules.parent / 'missing', status=1).stderr


def test_bench_reports_each_engine_beside_rte_acl(rules):
    rules.write_text(RULES.splitlines()[0])
    rows = json.loads(run(BENCH, 'classify', '--rules', rules, '--rounds', '1', '--json').stdout)
    assert [row['engine'] for row in rows] == ['lot', 'hot', 'bot']
    assert all(row['peer'].startswith('rte_acl') and row['ratio'] > 0 for row in rows)
