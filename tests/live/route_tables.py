"""The kernel's table and bobsled's, as `ip route` and `route show` print them, in one form."""
import time

TYPES = ('blackhole', 'unreachable', 'prohibit')


def after(words, keyword, otherwise=None):
    rest = words[words.index(keyword) + 1:] if keyword in words else [otherwise]
    return rest[1] if rest[0] == 'inet6' else rest[0]


def table_of(lines):
    """Maps (prefix, metric) to a type or a set of paths. Of equal routes, the first that is alive counts."""
    table = {}
    for line in lines:
        head, *paths = (part.split() for part in line.replace('\\', ' ').split('nexthop '))
        if after(head, 'proto') == 'kernel':
            continue
        action = head.pop(0) if head[0] in TYPES else [
            (after(path, 'via'), after(path, 'dev'), after(path, 'weight', '1'))
            for path in paths or [head] if 'dead' not in path]
        if isinstance(action, list):
            action = {action[0][:2]} if len(action) == 1 else set(action)
        if action:
            prefix = head[0].removesuffix('/32') if '.' in head[0] else head[0].removesuffix('/128')
            table.setdefault((prefix, after(line.split(), 'metric', '0')), action)
    return table


def kernel_table(namespace):
    lines = []
    for option, everything in (('-4', '0.0.0.0/0'), ('-6', '::/0')):
        listing = namespace.run('ip', option, '-oneline', 'route').stdout
        lines += listing.replace('default', everything).splitlines()
    return table_of(lines)


def assert_mirrored(lab, seconds=30):
    deadline = time.monotonic() + seconds
    while (ours := table_of(lab.bobsled.ask('route show'))) != (theirs := kernel_table(lab.router)):
        if time.monotonic() > deadline:
            wrong = [(key, ours.get(key), theirs.get(key)) for key in ours | theirs
                     if ours.get(key) != theirs.get(key)]
            raise AssertionError(f'{len(wrong)} differences, as (route, bobsled, kernel): {wrong[:5]}')
        time.sleep(0.02)
    return ours
