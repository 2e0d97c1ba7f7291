"""A model of an LRU cache behind a link of known capacity, for testing what analysis says of it."""

import heapq
from collections import OrderedDict, deque
from math import inf

from nodes.client.records import RequestRecord

HIT_MS, ROUND_TRIP_MS = 2.0, 80.0


def served(requests, capacity_bps, cache_bytes=0, timeout_s=5.0):
    """The records of these requests. Downloads share the link equally until they end or time out."""
    records = [
        RequestRecord(n, "c1", wanted.url, wanted.size, at_s, 0.0, HIT_MS, HIT_MS, 200, "hit")
        for n, (at_s, _, wanted, *_) in enumerate(requests)
    ]
    cache, held = OrderedDict(), 0
    active, endings, by_age = set(), [], deque()
    now = share = 0.0  # `share`: the bytes that a download would have had, had it always been active

    def end(record, error):
        active.remove(record.id)
        record.first_byte_ms, record.error = ROUND_TRIP_MS, error
        record.total_ms = (now - record.scheduled_s) * 1000 + (0 if error else ROUND_TRIP_MS)
        record.outcome = "error" if error else "miss"

    coming = deque(records)
    while coming or active:
        while endings and endings[0][1] not in active:
            heapq.heappop(endings)
        while by_age and by_age[0].id not in active:
            by_age.popleft()
        speed = capacity_bps / 8 / max(1, len(active))
        arrival = coming[0].scheduled_s if coming else inf
        ending = now + (endings[0][0] - share) / speed if active else inf
        deadline = by_age[0].scheduled_s + timeout_s if active else inf
        then = min(arrival, ending, deadline)
        now, share = then, share + (then - now) * speed
        if now == ending:
            end(record := records[endings[0][1]], "")
            if requests[record.id].wanted.lifetime_s and record.url not in cache:
                cache[record.url] = record.size
                held += record.size
            while held > cache_bytes:
                held -= cache.popitem(last=False)[1]
        elif now == deadline:
            end(by_age[0], "timeout")
        elif (record := coming.popleft()).url in cache:
            cache.move_to_end(record.url)
        else:
            active.add(record.id)
            heapq.heappush(endings, (share + record.size, record.id))
            by_age.append(record)
    return records
