"""What a client of the metrics server can hold."""
import contextlib
import select
import socket

import pytest

from harness import TIMEOUT, wait_until
from test_metrics import free_tcp_port, scrape

REQUEST = b'GET /metrics HTTP/1.1\r\nHost: localhost\r\n'


@pytest.fixture
def router(make_router):
    router = make_router(metrics=free_tcp_port()).start()
    yield router
    assert 'bobsled_rx_packets_total' in scrape(router)
    router.stop()


def connect(router):
    return socket.create_connection(('127.0.0.1', router.config['metrics']), TIMEOUT)


def exchange(router, request):
    """Returns what comes back before the server closes the connection."""
    reply = b''
    with connect(router) as client, contextlib.suppress(ConnectionError):
        client.sendall(request)
        while more := client.recv(65536):
            reply += more
    return reply


def is_closed(client):
    return bool(select.select([client], [], [], 0)[0])


def test_headers_have_a_limit(router):
    def with_token(size):
        return exchange(router, REQUEST + b'Authorization: ' + b'a' * size + b'\r\n\r\n')

    assert with_token(14 << 10).startswith(b'HTTP/1.1 200 ')
    assert with_token(16 << 10)[:12] in (b'', b'HTTP/1.1 431')


@pytest.mark.parametrize('start, filling', [
    (b'GET /', b'a'), (REQUEST + b'A: ', b'a'), (REQUEST, b'A: a\r\n'),
    (REQUEST + b'Content-Length: 1000000000\r\n\r\n', b'a'),
    (REQUEST + b'Transfer-Encoding: chunked\r\n\r\n', b'1\r\na\r\n'),
], ids=['request line', 'one header', 'many headers', 'body', 'chunked body'])
def test_an_endless_request_is_cut_off(router, start, filling):
    # The kernel's buffers take a few megabytes that the server never reads.
    with connect(router) as client, pytest.raises(ConnectionError):
        client.sendall(start + filling * ((64 << 20) // len(filling)))


def test_idle_clients_make_way_for_a_scraper(router):
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(connect(router)) for _ in range(300)]
        assert 'bobsled_rx_packets_total' in scrape(router)
        assert all(map(is_closed, clients[:-64]))


def test_neither_silence_nor_a_trickle_keeps_a_connection(router):
    with connect(router) as silent, connect(router) as slow:
        slow.sendall(REQUEST + b'A: ')
        sent = 0
        # The trickle is too thin to reach the limit on headers.
        with contextlib.suppress(ConnectionError):
            while not select.select([slow], [], [], 0.2)[0]:
                sent += slow.send(b'a')
                assert sent < TIMEOUT * 5
        wait_until(lambda: is_closed(silent))


@pytest.mark.parametrize('line, status, has_body', [
    (b'GET /metrics?name=x HTTP/1.0', 200, True), (b'HEAD /metrics HTTP/1.1', 200, False),
    (b'GET / HTTP/1.1', 404, False)])
def test_a_connection_serves_one_request(router, line, status, has_body):
    head, body = exchange(router, line + b'\r\nHost: localhost\r\n\r\n').split(b'\r\n\r\n')
    assert (int(head.split()[1]), bool(body)) == (status, has_body)
