import asyncio
from types import SimpleNamespace

import pytest

from nodes.tulip.duplication import Duplicator


@pytest.mark.parametrize(
    ("within_s", "overloaded", "sent_at"),
    [(0, range(9), [1, 2, 3, 4, 5, 6]), (3, range(9), [3, 6]), (3, [2], [1, 3, 4, 5, 6])],
)
def test_only_an_overloaded_server_puts_its_log_off(monkeypatch, within_s, overloaded, sent_at):
    info, clock, sent = SimpleNamespace(shed=0), [0], []

    async def sleep(seconds):
        clock[0] += seconds
        info.shed = 0.1 * (clock[0] in overloaded)
        if clock[0] > 6:
            raise TimeoutError

    monkeypatch.setattr(asyncio, "sleep", sleep)
    monkeypatch.setattr(Duplicator, "_send_logs", lambda self: sent.append(clock[0]))
    with pytest.raises(TimeoutError):
        asyncio.run(Duplicator(None, SimpleNamespace(info=info), None, 1, 1e6).run(within_s))
    assert sent == sent_at
