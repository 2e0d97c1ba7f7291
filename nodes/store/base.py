"""What the front end asks of a store. The front end keeps the caching rules; a store finds and keeps."""

from abc import ABC, abstractmethod

from nodes.http.message import Request
from nodes.http.target import Site
from nodes.store.entry import Entry, Meta
from nodes.store.spool import Spool


class Query:
    """A client's request, with the URL that it comes to."""

    __slots__ = ("fields", "path", "remote", "request", "site", "url")

    def __init__(self, request: Request, site: Site, path: bytes, remote: bool) -> None:
        self.request = request
        self.fields = request.fields
        self.site = site
        self.path = path
        self.url = site.root + path
        self.remote = remote  # the client must be kept from this host's loopback


class Store(ABC):
    """An entry that a look-up returns may be stale, but its `meta.selector` must match the query."""

    def peek(self, query: Query) -> Entry | None:
        """The entry, if it is at hand without waiting. On None, `lookup` is asked."""
        return None

    @abstractmethod
    async def lookup(self, query: Query) -> Entry | None:
        """The entry, from wherever it may be. Should not raise: a failure is a miss."""

    def vary_names(self, url: bytes) -> tuple[bytes, ...]:
        """The request fields by which this URL is known to vary."""
        return ()

    def touch(self, entry: Entry) -> None:  # noqa: B027
        """The entry answered a request."""

    @abstractmethod
    def spool(self, query: Query, meta: Meta) -> Spool | None:
        """Room for a storable reply's body while it arrives, or None to have it only relayed."""

    @abstractmethod
    async def put(self, query: Query, entry: Entry) -> None:
        """Keep a reply that has arrived whole. No client waits for this; new ones read the spool."""

    @abstractmethod
    async def refresh(self, entry: Entry, meta: Meta) -> None:
        """The origin confirmed the entry: keep its body under this description."""

    @abstractmethod
    def discard(self, entry: Entry) -> None:
        """This entry is outdated or unreadable."""

    @abstractmethod
    async def invalidate(self, url: bytes) -> None:
        """Drop every variant. The client that changed the resource waits for this."""
