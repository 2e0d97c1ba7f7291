"""When a client that stops reading is dropped, on a clock that the test turns."""

import asyncio
from unittest.mock import Mock

import pytest

from nodes.http.server_connection import Limits, ServerConnection


@pytest.mark.parametrize("stops_at", [0.1, 7, 29.9, 31, 100])
@pytest.mark.parametrize("limits", [Limits(), Limits(idle_s=5, head_s=5)], ids=["default", "short"])
def test_a_client_that_stops_reading_is_dropped_after_the_idle_time(monkeypatch, limits, stops_at):
    now, timers = 0.0, []

    def call_later(delay, action):
        timers.append(timer := Mock(at=now + delay, action=action))
        return timer

    def run_until(end):
        nonlocal now
        while not transport.abort.called:
            timer = min((each for each in timers if not each.cancel.called), key=lambda each: each.at)
            if timer.at > end:
                now = end
                return
            now = timer.at
            timer.cancel()
            timer.action()

    loop = Mock(time=lambda: now, call_later=call_later)
    monkeypatch.setattr(asyncio, "get_running_loop", lambda: loop)
    transport = Mock(get_write_buffer_size=lambda: 0, is_closing=lambda: False)
    transport.get_extra_info = lambda name: (
        ("127.0.0.1", 1) if name == "peername" else Mock(fileno=lambda: -1)
    )
    connection = ServerConnection(Mock(limits=limits))
    connection.connection_made(transport)
    connection.data_received(b"GET / HTTP/1.1\r\nHost: x\r\n\r\n")
    run_until(stops_at)
    connection.put((bytes(200_000),), 200_000)
    transport.get_write_buffer_size = lambda: 100_000
    connection.pause_writing()
    run_until(1000)
    assert limits.idle_s <= now - stops_at <= 1.06 * limits.idle_s
