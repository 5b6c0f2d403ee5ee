"""The programs and the library, used from where they are installed."""
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / 'e2e'))
from harness import BUILD, ROOT, read_pcap, write_pcap  # noqa: E402

MANUAL = (ROOT / 'docs/library.md').read_text()
PROGRAMS = ('bobsled', 'bobctl', 'bobsled-bench')


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def block(language):
    return re.search(f'```{language}\n(.*?)```', MANUAL, re.S)[1]


def check_example(program):
    assert run(program).splitlines() == re.findall(r'^    (\S+ AS\d+)$', MANUAL, re.M) != []


def check_forwarding(prefix, folder):
    from scapy.layers.inet import IP, UDP, Ether
    packet = IP(src='192.0.2.9', dst='198.51.100.7', ttl=9) / UDP()
    write_pcap(folder / 'in.pcap', [Ether(src='02:00:00:00:00:09', dst='02:00:00:00:00:01') / packet])
    (folder /
     'routes.txt').write_text('neigh add 192.0.2.2 lladdr 02:00:00:00:00:02\n198.51.100.0/24 via 192.0.2.2\n')
    (folder / 'r.yaml').write_text(
        'ports: [{name: lan, pcap: {rx: in.pcap, tx: out.pcap}, addresses: 192.0.2.1/24}]\n'
        'load: routes.txt\n')
    run(prefix / 'bin/bobsled', 'run', '-c', 'r.yaml', '--until-eof', cwd=folder)
    (frame, ) = map(Ether, read_pcap(folder / 'out.pcap'))
    assert (frame.dst, frame[IP].dst, frame[IP].ttl) == ('02:00:00:00:00:02', '198.51.100.7', 8)
    for program in PROGRAMS:
        assert not re.search('RPATH|RUNPATH', run('readelf', '-d', prefix / 'bin' / program))


@pytest.fixture(scope='module')
def prefix(tmp_path_factory):
    root = tmp_path_factory.mktemp('root')
    run('meson', 'install', '-C', BUILD, '--no-rebuild', '--destdir', root)
    return next(root.rglob('bin')).parent


@pytest.fixture
def clone(tmp_path):
    if not (ROOT / '.git').exists():
        pytest.skip('the source is not a git checkout')
    run('git', '-c', 'safe.directory=*', 'clone', '-q', ROOT.as_uri(), tmp_path / 'clone')
    return tmp_path / 'clone'


def test_the_installed_router_forwards(prefix, tmp_path):
    check_forwarding(prefix, tmp_path)
    assert list(prefix.rglob('steer.bpf.o'))


def test_the_example_builds_against_the_installed_library(prefix, tmp_path):
    (tmp_path / 'example.cpp').write_text(block('cpp'))
    environment = {**os.environ, 'PKG_CONFIG_PATH': str(next(prefix.rglob('bobsled.pc')).parent)}
    flags = run('pkg-config', '--cflags', '--libs', 'bobsled', env=environment).split()
    run('g++', '-std=c++20', '-Wall', '-Werror', 'example.cpp', *flags, cwd=tmp_path)
    check_example(tmp_path / 'a.out')

    headers = sorted((prefix / 'include').rglob('*.hpp'))
    (tmp_path / 'all.cpp').write_text(''.join(f'#include "{header}"\n' for header in headers) + '''
        int main() {
          bobsled::Qsbr qsbr(1);
          return !bobsled::make_classifier(bobsled::classifier_engines()[0], 2, {.quiescence = &qsbr});
        }''')
    flags = run('pkg-config', '--cflags', '--libs', 'bobsled', 'libdpdk', env=environment).split()
    run('g++', '-std=gnu++20', 'all.cpp', *flags, cwd=tmp_path)
    run(tmp_path / 'a.out')


@pytest.mark.parametrize('program', PROGRAMS)
def test_the_man_page_names_every_subcommand_and_option(prefix, program):
    page = (prefix / f'share/man/man1/{program}.1').read_text().replace('\\-', '-').replace('\\&', '')
    texts = [run(prefix / 'bin' / program, '--help')]
    subcommands = re.findall(r'^  ([a-z]+) ', texts[0].split('Subcommands:')[1].split('\n\n')[0], re.M)
    texts += [run(prefix / 'bin' / program, subcommand, '--help') for subcommand in subcommands]
    options = {option for text in texts for option in re.findall(r'^  (?:-\w,)?(--[a-z-]+)', text, re.M)}
    assert subcommands and {word for word in {*subcommands, *options} if word not in page} == set()


@pytest.mark.parametrize('line, expected', [
    ('bobsled ro', 'routes'),
    ('bobsled run --un', '--until-eof'),
    ('bobsled lookup --engine rt', 'rtvlc'),
    ('bobctl -s x.sock route fl', 'flush'),
    ('bobctl feed --sy', '--sync'),
    ('bobsled-bench upd', 'update'),
])
def test_completion(prefix, line, expected):
    words = line.split()
    script = f'''source {prefix}/share/bash-completion/completions/{words[0]}
        COMP_WORDS=({line}) COMP_CWORD={len(words) - 1}
        _bobsled {prefix}/bin/{words[0]} {words[-1]} {words[-2]}; echo "${{COMPREPLY[@]}}"'''
    assert run('bash', '-c', script).split() == [expected]


def test_the_package_forwards(tmp_path):
    package = run(ROOT / 'scripts/package', tmp_path).strip()
    run('dpkg-deb', '-x', package, tmp_path / 'root')
    check_forwarding(tmp_path / 'root/usr', tmp_path)
    config = tmp_path / 'root/etc/bobsled/bobsled.yaml'
    config.write_text(config.read_text().replace('/var/lib/bobsled', str(tmp_path)))
    run(tmp_path / 'root/usr/bin/bobsled', 'check', '-c', config)
    depends, recommends = (run('dpkg-deb', '-f', package, field) for field in ('Depends', 'Recommends'))
    abi = re.search(r'librte-eal(\w+)', depends)[1]
    for driver in 'mempool-ring', 'net-null', 'net-pcap', 'net-af-xdp', 'net-memif', 'net-bond':
        assert f'librte-{driver}{abi}' in depends
    assert f'librte-net-virtio{abi}' in recommends and f'librte-net-e1000-{abi}' in recommends


def test_a_subproject_from_a_git_url(clone, tmp_path):
    (tmp_path / 'subprojects').mkdir()
    (tmp_path / 'subprojects/bobsled.wrap').write_text(block('ini').replace('URL', clone.as_uri()))
    (tmp_path / 'example.cpp').write_text(block('cpp'))
    (tmp_path / 'meson.build').write_text(
        "project('user', 'cpp', default_options: 'cpp_std=c++20')\n"
        "executable('example', 'example.cpp', dependencies: dependency('bobsled'))\n")
    run('meson', 'setup', '--buildtype=plain', '--force-fallback-for=bobsled', 'build', cwd=tmp_path)
    run('ninja', '-C', 'build', 'example', cwd=tmp_path)
    check_example(tmp_path / 'build/example')
