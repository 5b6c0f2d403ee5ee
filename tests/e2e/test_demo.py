"""The demo, without its build step."""
import gzip
import lzma
import os
import re
import sys

from harness import BUILD, ROOT, run


def demo(folder, *arguments, **options):
    return run(sys.executable, ROOT / 'scripts/demo.py', '--folder', folder, *arguments,
               env={**os.environ, 'BOBSLED_BUILD': str(BUILD)}, **options)


def lines_of(paths):
    for path in paths:
        with {'.gz': gzip.open, '.xz': lzma.open}.get(path.suffix, open)(path, 'rt') as lines:
            yield from map(str.split, lines)


def replay(tables, updates):
    """The lines of `route show`, as a set."""
    east, west = ('192.0.2.2', '2001:db8:1::2'), ('203.0.113.2', '2001:db8:2::2')
    table = {prefix: east for prefix, in lines_of(tables)}
    for verb, prefix in lines_of(updates):
        if verb == 'A':
            table[prefix] = west
        else:
            table.pop(prefix, None)
    return {f'{prefix} via {gateways[":" in prefix]}' for prefix, gateways in table.items()}


def check_demo(folder, tables, updates, **options):
    report = demo(folder, '--routes', *tables, '--updates', *updates, **options).stdout
    assert re.search(r'forwarding: +[\d.]+ Mpps \(100% east', report) and 'updates per second' in report
    shown = (folder / 'table-after.txt').read_text().splitlines()
    expected = replay(tables, updates)
    assert len(shown) == len(expected) and not expected.symmetric_difference(shown)


def test_on_one_cpu(tmp_path):
    (tmp_path / 'table').write_text('10.0.0.0/8\n10.1.0.0/16\n2001:db8:8000::/33\n')
    (tmp_path / 'changes').write_text('A 10.0.0.0/8\nW 10.1.0.0/16\nW 11.0.0.0/8\nA 2001:db8:9000::/40\n')
    check_demo(tmp_path / 'demo', [tmp_path / 'table'], [tmp_path / 'changes'],
               preexec_fn=lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}))


def test_the_commands_that_the_readme_suggests_afterwards(tmp_path):
    """The table has the README's prefix already, as a user's may."""
    (tmp_path / 'table').write_text('198.51.100.0/24\n2001:db8:8000::/33\n')
    (tmp_path / 'build').mkdir()
    (tmp_path / 'build/app').symlink_to(BUILD / 'app')
    demo(tmp_path / 'build/demo', '--routes', tmp_path / 'table')
    block = (ROOT / 'README.md').read_text().split('To drive a router by hand:\n\n')[1].split('\n\n')[0]
    script = re.sub(r'&  +# wait.*', """& trap 'kill $!; wait' EXIT
        until bobctl -s bobsled.sock engines; do kill -0 $!; sleep 0.05; done""", block)
    shown = run('bash', '-ec', script.replace('bobctl top', 'bobctl top -n 1 -d 0.01'), cwd=tmp_path).stdout
    for part in ('assumed: in west from 203.0.113.2', 'verdict: forward', 'port east: up', 'WORKER'):
        assert part in shown


def test_after_a_day_of_real_updates_the_table_equals_a_replay(tmp_path, data):
    check_demo(tmp_path, sorted(data.glob('tables/ris-as3333-*')), sorted(data.glob('updates/ris-as3333-*')))


def test_a_missing_file_is_named(tmp_path):
    assert 'gone.txt' in demo(tmp_path, '--routes', 'gone.txt', status=2).stderr
