"""What a server adds to the front end's /metrics."""

from collections import Counter
from collections.abc import Iterator, Mapping

from nodes.proxy.metrics import Metric, counter, gauge
from nodes.tulip.server import TulipServer


def server_metrics(server: TulipServer, peer_events: Mapping[str, int]) -> Iterator[Metric]:
    store, members = server.store, server.members
    buffer, table, disk = store.buffer, store.clusters.table, store.disk
    memory = {"cold": buffer.cold.used, "medium": buffer.medium.used, "hot": buffer.hot.used}
    memory["local"] = server.lending.local.used
    operations = {kind: disk.counts[f"{kind}s"] for kind in ("read", "write")}
    moved = {kind: disk.counts[f"{kind}_bytes"] for kind in ("read", "write")}
    sent = {str(purpose): size for purpose, size in server.duplicator.sent_bytes.items()}
    sent["loan"] = server.lending.lent_bytes
    events = {**store.counts, **server.relay.counts}
    if server.room.write_errors:
        events["write_errors"] = store.counts["write_errors"] + server.room.write_errors
    states = Counter(str(sighting.state) for sighting in server.resizer.sightings())
    slots = {"used": table.count - table.free, "free": table.free}

    yield counter("cachebed_tulip_requests_total", "GET and HEAD requests.", server.requests, "how")
    yield counter("cachebed_tulip_events_total", "What became of objects and requests.", events, "event")
    yield counter("cachebed_tulip_sent_bytes_total", "Bodies sent to other servers.", sent, "for")
    yield counter("cachebed_tulip_disk_operations_total", "Disk I/Os.", operations, "kind")
    yield counter("cachebed_tulip_disk_bytes_total", "Bytes of those I/Os.", moved, "kind")
    yield counter("cachebed_tulip_disk_busy_seconds_total", "Their service time.", disk.busy_s)
    yield gauge("cachebed_tulip_disk_queue", "Jobs that wait for the disk.", disk.backlog)
    yield gauge("cachebed_tulip_direct_io", "1 if the disk cache is opened with O_DIRECT.", int(disk.direct))
    yield gauge("cachebed_tulip_objects", "Objects in the lookup table.", len(store.table))
    yield gauge("cachebed_tulip_memory_bytes", "The buffer cache and the local cache.", memory, "part")
    yield gauge("cachebed_tulip_clusters", "Slots of the disk cache.", slots, "state")
    yield gauge("cachebed_tulip_disk_live_bytes", "Wanted bytes in the used slots.", table.live_bytes)
    yield gauge("cachebed_tulip_servers", "Servers as this one sees them, itself included.", states, "state")
    yield gauge("cachebed_tulip_shed", "The share of requests left to secondaries.", members.info.shed)
    cutoff = members.revalidation.until
    yield gauge("cachebed_tulip_doubted_time_seconds", "Older objects must be confirmed first.", cutoff)
    if (plan := members.plan) is not None:
        yield gauge("cachebed_tulip_epoch", "The plan's number: odd during a move.", plan.epoch)
        yield gauge(
            "cachebed_tulip_move_bytes", "Moved by all in the latest resize.", sum(plan.moved.values())
        )
        yield gauge("cachebed_tulip_move_seconds", "How long that took.", server.resizer.move_s)
        yield gauge("cachebed_tulip_changed_time_seconds", "When it ended.", server.resizer.changed_at)
    yield counter("cachebed_peer_events_total", "Peer messages, and those dropped.", peer_events, "event")
