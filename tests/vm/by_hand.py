"""Keeps a guest up between commands, for work on the router or on its tests. scripts/vm runs this."""
import contextlib
import os
import shutil
import signal
import sys
import time
from pathlib import Path

sys.path[1:1] = [str(Path(__file__).parents[1] / folder) for folder in ('e2e', 'live')]
import image  # noqa: E402
from harness import ROOT, wait_until  # noqa: E402
from machine import Machine, booted  # noqa: E402

FOLDER = Path(os.environ.get('BOBSLED_VM', ROOT / 'build-vm')).resolve()
USAGE = """usage: scripts/vm COMMAND
  up [PACKAGE]          boots a guest, installs the package in it, and leaves it running
  install FILE...       installs a package, or puts programs such as build/app/bobsled/bobsled in /usr/bin
  test [ARGUMENT...]    runs tests/vm in that guest, with these arguments for pytest
  run SCRIPT            runs a shell script in the guest; the service's log is /run/bobsled.log
  near|far COMMAND...   runs a command on one of the two hosts
  down                  ends the guest
  It needs root. BOBSLED_VM names the guest's folder, which is build-vm by default."""


def is_up():
    """The link leads through the keeper's descriptors, and so dangles once the keeper has ended."""
    with contextlib.suppress(OSError):
        return os.readlink((FOLDER / 'near').readlink()).startswith('net:')
    return False


def keep(package, disk, tell):
    os.setsid()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with booted(disk, FOLDER) as machine:
        machine.install(package)
        with open(os.devnull, 'r+') as nothing:
            for stream in range(3):
                os.dup2(nothing.fileno(), stream)
        os.write(tell, b'up')
        signal.pause()


def up(package=None):
    if reason := 'the guest is up already' if is_up() else image.what_is_lacking():
        sys.exit(f'vm: {reason}')
    package = Path(package) if package else image.package()
    disk = image.image_for(package)
    if (FOLDER / 'agent.in').exists():
        shutil.rmtree(FOLDER)
    FOLDER.mkdir(mode=0o700)
    began = time.monotonic()
    hear, tell = os.pipe()
    if os.fork() == 0:
        return keep(package, disk, tell)
    os.close(tell)
    if not os.read(hear, 2):
        sys.exit(1)
    print(f'vm: up after {time.monotonic() - began:.0f} s')


def down():
    keeper = int((FOLDER / 'near').readlink().parts[2])
    os.kill(keeper, signal.SIGTERM)
    wait_until(lambda: not is_up(), 'the end of the guest')
    shutil.rmtree(FOLDER)


def install(*files):
    machine = Machine(FOLDER)
    for file in map(Path, files):
        if file.suffix == '.deb':
            machine.install(file)
        else:
            machine.run(f'install {machine.share(file)} /usr/bin/{file.name}')


def test(*arguments):
    os.chdir(ROOT / 'tests/vm')
    os.environ['BOBSLED_VM'] = str(FOLDER)
    os.execv(sys.executable, [sys.executable, '-m', 'pytest', '-p', 'no:cacheprovider', *arguments])


def run(*words):
    status, output = Machine(FOLDER).attempt(' '.join(words))
    print(output)
    sys.exit(status)


def on(host):
    return lambda *command: os.execvp('nsenter', ['nsenter', f'--net={FOLDER / host}', *command])


def main(name='', *arguments):
    commands = {'up': up, 'install': install, 'test': test, 'run': run, 'near': on('near'), 'far': on('far'),
                'down': down}
    if name not in commands:
        asked = name in ('-h', '--help')
        print(USAGE, file=sys.stdout if asked else sys.stderr)
        sys.exit(0 if asked else 2)
    if name != 'up' and not is_up():
        sys.exit('vm: no guest is up: run scripts/vm up')
    commands[name](*arguments)


if __name__ == '__main__':
    main(*sys.argv[1:])
