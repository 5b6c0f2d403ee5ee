"""`bobctl top` on a terminal: its width, its key, and the state in which it leaves the terminal."""
import contextlib
import os
import resource
import signal
import subprocess
import termios

from bgp_peer import BgpPeer, bgp_settings
from harness import BOBCTL, TIMEOUT, wait_until

LONG_NAME = 'uplink-' + 'x' * 57


@contextlib.contextmanager
def top_on_a_terminal(router, *options, interval='0.02', rows=0):
    """Yields once the first screen is drawn, and afterwards checks that the terminal is as it was."""
    keys, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (rows, 120))
    usual = termios.tcgetattr(terminal)

    def prepare():
        os.setpgrp()  # Linux does not stop a process whose group has no parent outside it.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP, signal.SIGTSTP):
            signal.signal(number, signal.SIG_DFL)

    with subprocess.Popen([BOBCTL, '-s', router.socket, 'top', '-d', interval, *options], stdin=terminal,
                          stdout=terminal, preexec_fn=prepare) as top:
        try:
            screen = b''
            while b'Press q' not in screen:
                screen += os.read(keys, 4096)
            yield top, keys, screen.decode(), lambda: termios.tcgetattr(terminal) == usual
            top.wait(TIMEOUT)
            assert termios.tcgetattr(terminal) == usual
        finally:
            top.kill()
            os.close(keys)
            os.close(terminal)


def test_it_fits_and_every_way_out_restores_the_terminal(make_router):
    with BgpPeer() as peer:
        ports = [{'name': name, 'pcap': {}} for name in ('lan', LONG_NAME)]
        router = make_router(ports, bgp=bgp_settings(peer)).start()
        with top_on_a_terminal(router) as (top, keys, screen, is_usual):
            lines = screen.replace('\x1b[H\x1b[J', '').splitlines()
            assert max(map(len, lines)) <= 80 and LONG_NAME in lines and peer.name in screen
            assert not is_usual()
            top.send_signal(signal.SIGTSTP)
            os.waitpid(top.pid, os.WUNTRACED)
            assert is_usual()
            top.send_signal(signal.SIGCONT)
            wait_until(lambda: not is_usual(), 'the keys to be read again')
            os.write(keys, b'xq')
        assert top.returncode == 0

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGPIPE):
            with top_on_a_terminal(router) as (top, *_):
                top.send_signal(number)
            assert top.returncode == -number
        with top_on_a_terminal(router, '-n', '2') as (top, *_):
            pass
        assert top.returncode == 0
        with top_on_a_terminal(router, interval='0.2') as (top, *_):
            router.kill()
        assert top.returncode == 1


def test_a_screen_is_cut_to_the_terminals_height(make_router):
    ports = [{'name': 'lan', 'pcap': {}},
             *({'name': f'v{n}', 'parent': 'lan', 'vlan': n} for n in range(1, 41))]
    router = make_router(ports, neighbours=False).start()
    with top_on_a_terminal(router, '-n', '2', rows=24) as (_, _, screen, _):
        first = screen.split('Press q')[0]
    assert 'more lines' in first and first.count('\n') == 22
