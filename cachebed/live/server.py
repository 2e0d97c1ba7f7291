"""The page's web server. It may run as root, so it offers little, and only to whoever has its address."""

import asyncio
import errno
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from importlib.resources import files
from typing import Annotated

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from cachebed.faults.controls import VERBS
from cachebed.live.board import Board, Wish
from cachebed.report.network_map import asset
from nodes.errors import UsageError, unknown

DEFAULT_PORT = 8470  # the Vagrantfile forwards it
_ACTIONS = (*VERBS, "arm", "stop")
_LINK_OPTIONS = ("rate", "delay", "loss", "queue", "aqm")  # and not rate_file, which would read a file
_HOSTS = ("127.0.0.1", "localhost")
_LAST_LOOK_S = 0.6
_Words = Annotated[
    list[Annotated[str, msgspec.Meta(max_length=100)]], msgspec.Meta(min_length=1, max_length=12)
]
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def listening(port: int | None) -> socket.socket:
    """With no port, the default or else any free one."""
    try:
        return socket.create_server(("127.0.0.1", DEFAULT_PORT if port is None else port))
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return listening(0)
        raise UsageError(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}; choose another --port"
        ) from None


class PageServer:
    def __init__(self, board: Board, listener: socket.socket) -> None:
        self._board, self._listener, self._token = board, listener, secrets.token_urlsafe(18)
        # Other users can read a browser's command line, so the address on it works only once.
        self._ticket: str | None = secrets.token_urlsafe(18)
        self.port = listener.getsockname()[1]
        self.address = f"http://127.0.0.1:{self.port}/{self._token}/"
        self.address_for_once = f"http://127.0.0.1:{self.port}/{self._ticket}/"
        self._is_watched = False

    @contextmanager
    def serving(self) -> Iterator[None]:
        """On a thread of its own, so that it answers while the lab builds a network or a report."""
        loop = asyncio.new_event_loop()
        runner = web.AppRunner(self._application(), access_log=None, shutdown_timeout=0.2)
        loop.run_until_complete(runner.setup())
        loop.run_until_complete(web.SockSite(runner, self._listener).start())
        (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()
        try:
            yield
            time.sleep(_LAST_LOOK_S * self._is_watched)  # for the pages to learn how it ended
        finally:
            asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()

    def _application(self) -> web.Application:
        def own(name: str) -> str:
            return files(__package__).joinpath(name).read_text("utf-8")

        def text(body: str, kind: str) -> Handler:
            async def handle(_: web.Request) -> web.Response:
                return web.Response(text=body, content_type=kind)

            return handle

        application = web.Application(middlewares=[self._guard], client_max_size=4096)
        application.add_routes(
            [
                web.get("/{token}/", text(own("page.html"), "text/html")),
                web.get("/{token}/page.css", text(asset("map.css") + own("page.css"), "text/css")),
                web.get(
                    "/{token}/page.js", text(asset("map.js", "charts.js") + own("page.js"), "text/javascript")
                ),
                web.get("/{token}/view", self._view),
                web.post("/{token}/action", self._action),
            ]
        )
        return application

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # Any port will do, since a tunnel may change it.
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if host.partition(":")[0] not in _HOSTS:
            raise web.HTTPForbidden(text="Open this page at 127.0.0.1 or localhost.")
        if origin != f"http://{host}" and (origin is not None or request.method == "POST"):
            raise web.HTTPForbidden(text="Only the lab's own page may ask this.")
        given, slash, _ = request.path[1:].partition("/")
        if _is_same(given, self._ticket):
            self._ticket = None
            raise web.HTTPFound(f"/{self._token}/")
        if not _is_same(given, self._token):
            raise web.HTTPForbidden(text="Open the whole address that `cachebed live` printed.")
        if not slash:
            raise web.HTTPFound(f"/{self._token}/")
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    async def _view(self, request: web.Request) -> web.Response:
        try:
            version, after_s = int(request.query.get("version", -1)), float(request.query.get("after", -1))
        except ValueError:
            raise web.HTTPBadRequest(text="version and after are numbers") from None
        self._is_watched = True
        view = self._board.view(version, after_s)
        return web.Response(body=msgspec.json.encode(view), content_type="application/json")

    async def _action(self, request: web.Request) -> web.Response:
        try:
            words = msgspec.json.decode(await request.read(), type=_Words)
            _check(words)
        except (msgspec.MsgspecError, UnicodeError) as error:
            raise web.HTTPBadRequest(text=f"an action is a list of words: {error}") from None
        except UsageError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        wish = Wish(words, Future())
        wish.refusal.set_running_or_notify_cancel()  # so that a page that leaves cannot cancel it
        self._board.wishes.put(wish)
        if refusal := await asyncio.wrap_future(wish.refusal):
            raise web.HTTPBadRequest(text=refusal)
        return web.Response(status=204)


def _is_same(given: str, secret: str | None) -> bool:
    return secret is not None and secrets.compare_digest(given.encode(errors="replace"), secret.encode())


def _check(words: list[str]) -> None:
    if words[0] not in _ACTIONS:
        raise unknown("action", words[0], _ACTIONS)
    for key, equals, _ in (word.partition("=") for word in words[1:] if words[0] == "link"):
        if equals and key not in _LINK_OPTIONS:
            raise UsageError(f"the page sets only a link's {', '.join(_LINK_OPTIONS)}, and not {key!r}")
