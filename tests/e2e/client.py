"""A client of the control socket that owes nothing to bobctl."""
import socket

from harness import TIMEOUT


def nth_prefix(n):
    return f'{16 + (n >> 16)}.{n >> 8 & 255}.{n & 255}.0/24'


def many_routes(count, action='via 203.0.113.2', first=0):
    return [f'route replace {nth_prefix(n)} {action}' for n in range(first, first + count)]


def as_lines(commands):
    return ''.join(f'{command}\n' for command in commands)


class Client:
    def __init__(self, router):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(TIMEOUT)
        self.socket.connect(str(router.socket))
        self.lines = self.socket.makefile()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.lines.close()
        self.socket.close()

    def send(self, *commands):
        self.socket.sendall(as_lines(commands).encode())

    def reply(self):
        """The lines of the next reply, the last included."""
        lines = []
        for line in self.lines:
            lines.append(line.rstrip('\n'))
            if line.startswith(('ok', 'error ')):
                return lines
        raise ConnectionError(f'the connection ended after {lines[-3:]}')

    def ask(self, *commands):
        """Sends them all, and only then reads the last line of each reply."""
        self.send(*commands)
        return [self.reply()[-1] for _ in commands]
