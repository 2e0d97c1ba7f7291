"""`cachebed proxy --cluster`."""

import logging
import time
from argparse import Namespace

from nodes.proxy.backend import Backend
from nodes.proxy.node import open_store, open_upstream, serve
from nodes.running import Stop
from nodes.station.central.directory import Directory
from nodes.station.metrics import event_metrics
from nodes.station.network import open_transport
from nodes.station.objects.invalidation_log import InvalidationLog
from nodes.station.objects.invalidations import Invalidations
from nodes.station.settings import MAX_OBJECT, Settings
from nodes.station.web.central import Central
from nodes.station.web.entries import Entries
from nodes.station.web.notes import Notary

SUMMARY_SIZE = 1 << 20  # about 1% false positives at 100,000 objects

log = logging.getLogger(__name__)


async def serve_with_cluster(options: Namespace, stop: Stop) -> None:
    transport, secret = await open_transport(options.cluster, options.secret_file)
    summary = SUMMARY_SIZE if options.cluster_summary is None else options.cluster_summary
    directory = Directory(transport, options.cluster_entry or [], summary)
    try:
        local, upstream = await open_store(options), open_upstream(options)
        large = Settings.large if options.cluster_large is None else options.cluster_large
        settings = Settings(large=large, repair=not options.cluster_no_repair)
        # Without its invalidation log, the proxy cannot tell which writes the Stations have missed.
        invalidation_log = InvalidationLog(
            options.cache_dir if local.room.directory else None, time.time_ns()
        )
        entries = Entries(
            directory.cluster,
            upstream,
            settings,
            Invalidations(directory.cluster, invalidation_log),
            local.room,
            options.slice,
        )
        backup, max_object = bool(options.cluster_backup), options.max_object or MAX_OBJECT
        central = Central(local, directory, entries, upstream, Notary(secret), backup, max_object)
        await transport.start(directory)
        directory.start()
        log.info("peer address %s", transport.address)
        backend = Backend(
            central, central, central.divert, lambda: event_metrics(directory.counters, transport.counters)
        )
        await serve(options, backend, local, stop)
    finally:
        directory.cluster.background.cancel()
        transport.close()
