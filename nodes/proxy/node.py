"""Starting and ending a cache node, in parts that each system's command puts together."""

import asyncio
import logging
import signal
from argparse import Namespace
from collections.abc import Callable

from nodes import policies
from nodes.errors import UsageError
from nodes.http.client import Client
from nodes.http.message import format_address
from nodes.http.server import Limits, Server, listen
from nodes.proxy.access import is_loopback
from nodes.proxy.access_log import AccessLog
from nodes.proxy.admin import Admin
from nodes.proxy.backend import Backend
from nodes.proxy.context import Settings
from nodes.proxy.front import Front
from nodes.proxy.options import DEFAULT_DISK, limits, settings
from nodes.proxy.request_log import RequestLog
from nodes.proxy.upstream import Direct, Parent
from nodes.running import Stop
from nodes.store.local import LocalStore

log = logging.getLogger(__name__)


async def open_store(options: Namespace) -> LocalStore:
    if options.cache_dir is None and options.disk:
        raise UsageError("--disk needs --cache-dir")
    path = None if options.disk == 0 else options.cache_dir
    capacity = options.memory if path is None else options.disk or DEFAULT_DISK
    store = LocalStore(policies.create(options.policy, capacity), path, options.memory, options.max_object)
    await store.open()
    return store


def open_upstream(options: Namespace) -> Direct | Parent:
    client = Client(
        connect_timeout_s=options.origin_timeout,
        timeout_s=options.origin_timeout,
        spare=options.spare_connections or 0,
    )
    guarded = options.reverse is None
    return Direct(client, guarded) if options.parent is None else Parent(client, options.parent, guarded)


async def serve(
    options: Namespace,
    backend: Backend,
    local: LocalStore | None,
    stop: Stop,
    started: Callable[[Server, Admin], None] | None = None,
    make_front: Callable[[Settings, Backend, RequestLog], Front] = Front,
) -> None:
    """Serve until stopped. `local` is shown in the metrics, and its writes are flushed at the end."""
    access_log = None if options.access_log is None else AccessLog(options.access_log)
    reopen = (lambda: None) if access_log is None else access_log.reopen
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reopen)
    front = make_front(settings(options), backend, RequestLog(access_log))
    server = Server(front.handle, limits(options))
    server.refused = front.note_refusal
    admin = Admin(front, server, local)
    admin_server = None
    try:
        await server.bind(options.listen)
        if options.admin is not None:
            admin_server = await listen(options.admin, admin.handle, Limits(connections=64))
            log.info("admin on %s", format_address(admin_server.address))
        log.info("listening on %s", format_address(server.address))
        if not options.allow and not _only_loopback(server):
            log.warning("only loopback clients are served; name other networks with --allow")
        if started is not None:
            started(server, admin)
        await stop.asked.wait()
        await stop.within_grace(_leave(server, front))
    finally:
        server.close()
        if admin_server is not None:
            admin_server.close()
        await asyncio.sleep(0.01)  # the replies that were cut off write their log lines
        if local is not None:
            await local.flush()
        if access_log is not None:
            await access_log.close()


def _only_loopback(server: Server) -> bool:
    return server.address[0] not in ("0.0.0.0", "::") and is_loopback(server.address[0])


async def _leave(server: Server, front: Front) -> None:
    await server.leave()
    await front.flights.finish()
