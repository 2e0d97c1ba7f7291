"""A file at the scripted origin, which takes ranges and conditions and counts what it sends."""

import random
import re
from concurrent.futures import ThreadPoolExecutor

from tests.proxy.harness import FRESH, head, reply

KiB, MiB = 2**10, 2**20


class File:
    def __init__(self, origin, size, fields=FRESH, path="/file"):
        self.origin, self.size, self.version, self.sent = origin, size, 0, 0
        self.fields = {"Accept-Ranges": "bytes"} | fields
        self.change()
        self.url = origin.on(path, self.answer)

    def change(self):
        self.version += 1
        self.body = random.Random(self.version).randbytes(self.size)

    @property
    def tag(self):
        return f'"{self.version}"'

    @property
    def asked(self):
        return [seen.headers["Range"] for seen in self.origin.seen]

    def answer(self, seen):
        fields = {name: value for name, value in ({"ETag": self.tag} | self.fields).items() if value}
        if seen.method == "POST":
            self.change()
            return reply(b"", {}, 204)
        if seen.headers["If-None-Match"] == self.tag:
            return head(fields, 304)
        if seen.method == "HEAD":
            return head(fields | {"Content-Length": self.size})
        asked = re.fullmatch(r"bytes=(\d*)-(\d*)", seen.headers["Range"] or "")
        if asked is None or seen.headers["If-Range"] not in (None, self.tag):
            self.sent += self.size
            return reply(self.body, fields)
        start = int(asked[1]) if asked[1] else max(0, self.size - int(asked[2]))
        stop = min(self.size, int(asked[2]) + 1) if asked[1] and asked[2] else self.size
        if start >= stop:
            return reply(b"", {"Content-Range": f"bytes */{self.size}"}, 416)
        self.sent += stop - start
        part = {"Content-Range": f"bytes {start}-{stop - 1}/{self.size}"}
        return reply(self.body[start:stop], fields | part, 206)

    def read(self, node, start, stop, headers=None):
        """Checks that the reply is that part of the present version."""
        got = node.get(self.url, {"Range": f"bytes={start}-{stop - 1}"} | (headers or {}))
        assert (got.status, got.headers["Content-Range"]) == (206, f"bytes {start}-{stop - 1}/{self.size}")
        right = got.body == self.body[start:stop]  # apart, or pytest would print megabytes
        assert right and got.headers["ETag"] == self.fields.get("ETag", self.tag)
        return got

    def read_in_a_crowd(self, nodes, seed=0):
        """Each client reads the whole at once, in ranges and an order of its own."""

        def client(number):
            chance = random.Random(f"{seed}/{number}")
            cuts = [0, *sorted(chance.sample(range(1, self.size), 3)), self.size]
            for place in chance.sample(range(4), 4):
                self.read(nodes[number], cuts[place], cuts[place + 1])

        with ThreadPoolExecutor(len(nodes)) as pool:
            list(pool.map(client, range(len(nodes))))
