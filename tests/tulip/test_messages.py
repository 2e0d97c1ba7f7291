"""One server in memory, given every kind of message with parts of it changed."""

import asyncio
import logging
from collections.abc import Awaitable
from random import Random

import msgspec

from nodes.tulip.array.plan import Plan
from nodes.tulip.array.ring import Ring
from nodes.tulip.messages import (
    Beat,
    Copies,
    Copy,
    Join,
    Loan,
    Message,
    Offer,
    Part,
    Remove,
    ServerInfo,
    Status,
)
from nodes.tulip.metrics import server_metrics
from nodes.tulip.options import parse_options
from nodes.tulip.server import TulipServer
from nodes.tulip.storage.format import encode_head
from nodes.tulip.storage.local_cache import LocalCache
from tests.peer.memory import MemoryTransport, Network
from tests.tulip.stores import KiB, check_tables, entry, get, opened_with_folder

PEERS = [f"127.0.0.1:{port}" for port in (7500, 7501, 7502)]
ODD = [None, True, 0, 1, -1, 2**31, 2**48, 2**62, 2**64 - 1, 0.5, 1e11, float("inf"), float("nan")]
ODD += ["", "x", "\n", *PEERS, b"", b"\xff", b"\r\n", b"http://", b"x" * 70_000, [], [[]], {}]
HEAD_OPENING = encode_head(entry("http://a.test/", 0).meta)[:1]


def samples():
    ring, small = Ring.even(PEERS), entry("http://a.test/d/small", 100)
    varied = msgspec.structs.replace(small.meta, selector=((b"accept", b"text/html"),))
    copies = [
        Copy(encode_head(meta), small.content, [(b"http://a.test/", 2)]) for meta in (small.meta, varied)
    ]
    info, plan = (
        ServerInfo("s1", "tulip/host", b"life", ("127.0.0.1", 1)),
        Plan(1, ring, ring.without(PEERS[2])),
    )
    return [
        Beat(info, plan, b"life", 1, True, [(b"http://a.test/gone", 5.0)], 1, 1, 2.0),
        Offer([(small.meta.url, varied.selector, 5.0)]),
        Copies(copies),
        Loan(copies),
        Part(copies[0].head, 0, small.content[:60]),
        Part(copies[0].head, 60, small.content[60:]),
        Status(),
        Join("s1", "simple", PEERS[0]),
        Remove("s1"),
    ]


def changed(value, random):
    """One part is replaced, dropped or doubled. An encoded head is opened and changed within."""
    if isinstance(value, list | dict) and value and random.random() < 0.9:
        key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if isinstance(value, list) and random.random() < 0.1:
            value[key : key + 1] = [value[key]] * random.choice([0, 2])
        else:
            value[key] = changed(value[key], random)
        return value
    if isinstance(value, bytes) and value[:1] == HEAD_OPENING and random.random() < 0.9:
        return msgspec.msgpack.encode(changed(msgspec.msgpack.decode(value), random))
    return random.choice([odd for odd in ODD if type(odd) is type(value) or random.random() < 0.1] or ODD)


async def messages_taken(root, seed, count):
    random, taken = Random(seed), 0
    flags = ["--cache-dir", str(root), "--array", ",".join(PEERS), "--memory", "256KiB"]
    options = parse_options([*flags, "--log-every", "50ms", "--dead-after", "60ms"])
    async with opened_with_folder(root, random.choice(["dynamic", "static"]), memory=2 * KiB) as (
        store,
        folder,
    ):
        transport, local = MemoryTransport(Network(Message), PEERS[0]), LocalCache(options.local_cache)
        server = TulipServer(options, transport, b"", folder, store, local)
        server.start()
        for _ in range(count):
            plain = changed(msgspec.msgpack.decode(msgspec.msgpack.encode(random.choice(samples()))), random)
            try:
                message = msgspec.msgpack.decode(msgspec.msgpack.encode(plain), type=Message)
            except msgspec.DecodeError:
                continue
            answer = server.receive(random.choice(PEERS), message)
            msgspec.msgpack.encode(await answer if isinstance(answer, Awaitable) else answer)
            assert server.members.route(b"http://a.test/", "client")[-1] == PEERS[0]
            assert list(server_metrics(server, {}))
            check_tables(store)
            taken += 1
            await asyncio.sleep(0)
        server.close()
        await store.put(kept := entry("http://b.test/", 100))
        assert (await get(store, "http://b.test/"))[0] == kept.content
    async with opened_with_folder(root, "dynamic") as (store, _):
        check_tables(store)
    return taken


def test_no_message_breaks_a_server(tmp_path, caplog):
    for seed in range(4):
        assert asyncio.run(messages_taken(tmp_path / str(seed), seed, 500)) > 100
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]
