"""Which requests the explorer's guard lets through to a mock application."""

import socket

import pytest
from open_page import OWN, call, scope_of, served

import netmut


@pytest.fixture(scope="module")
def guard():
    async def mock(scope, receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": []})
        await send({"type": "http.response.body", "body": scope["type"].encode()})

    guard = served()
    guard.app = mock
    return guard


@pytest.mark.parametrize(
    "method, headers, status",
    [
        ("GET", {"host": "127.0.0.1"}, 200),
        ("HEAD", {"host": "[::1]:65535"}, 200),
        ("GET", OWN, 200),
        ("PUT", OWN, 200),
        ("DELETE", OWN, 200),
        ("GET", {}, 403),
        ("GET", {"host": "localhost.elsewhere.test"}, 403),
        ("GET", {"host": "elsewhere.test", "origin": "http://elsewhere.test"}, 403),
        ("GET", OWN | {"origin": "http://localhost:80"}, 403),
        ("GET", OWN | {"origin": "http://localhost:82"}, 403),
        ("POST", {"host": "localhost", "content-length": "7"}, 403),
        ("POST", OWN | {"content-length": "0"}, 200),
        ("POST", OWN | {"content-length": "20000000"}, 200),
        ("POST", OWN | {"content-length": "20000001"}, 413),
        ("POST", OWN | {"content-length": "-7"}, 413),
        ("POST", OWN, 413),
    ],
)
def test_only_its_own_page_and_uploads_of_20_mb_pass(guard, method, headers, status):
    scope = scope_of("http", "/", headers, method=method.encode().decode())  # as a server would
    start, body = call(guard, scope)
    assert start["status"] == status
    assert {200: b"http", 403: b"own page", 413: b"20 MB"}[status] in body["body"]


def test_no_other_page_may_frame_it(guard):
    start, body = call(guard, scope_of("http", "/", OWN, method="GET"))
    assert start["headers"] == [(b"content-security-policy", b"frame-ancestors 'none'")]
    assert "headers" not in body


def test_a_websocket_needs_an_origin_and_the_servers_own_events_do_not(guard):
    refused = call(guard, scope_of("websocket", "/", {"host": "localhost"}))
    assert refused == [{"type": "websocket.close", "code": 1008}]  # RFC 6455: against policy
    assert call(guard, scope_of("websocket", "/", OWN))[1]["body"] == b"websocket"
    assert call(guard, {"type": "lifespan"})[1]["body"] == b"lifespan"


def test_a_busy_port_or_a_missing_file_is_a_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(netmut.NetmutError, match=f"port {port} cannot be used"):
            served("--port", port)
    with pytest.raises(netmut.NetmutError, match="absent.csv"):
        served(tmp_path / "absent.csv")
