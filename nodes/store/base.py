"""What the front end asks of a store. The front end keeps the caching rules; a store finds and keeps."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from nodes.http.message import Fields, Request
from nodes.http.target import Site
from nodes.store.entry import Entry, Meta
from nodes.store.spool import Spool

_T = TypeVar("_T")


class Query:
    """A client's request, with the URL that it comes to."""

    __slots__ = ("fields", "notes", "path", "remote", "request", "site", "url")

    def __init__(self, request: Request, site: Site, path: bytes, remote: bool) -> None:
        self.request = request
        self.fields = request.fields
        self.site = site
        self.path = path
        self.url = site.root + path
        self.remote = remote  # the client must be kept from this host's loopback
        self.notes: dict[QueryKey[Any], Any] = {}

    def twin(self, fields: Fields) -> "Query":
        """With other fields for a store or a peer to go by, and the same notes."""
        twin = copy.copy(self)
        twin.fields = fields
        return twin

    def for_the_origin(self) -> "Query":
        """No peer answers a request that has a directive."""
        return self.twin({b"cache-control": b"no-transform", **self.fields})

    def inherit(self, other: "Query") -> None:
        """Take the notes that this query lacks from the one whose fetch brings its body."""
        self.notes = other.notes | self.notes


class QueryKey(Generic[_T]):
    """For what a store keeps about a query, from its look-up to its later calls."""

    def get(self, query: Query) -> _T | None:
        return query.notes.get(self)

    def set(self, query: Query, value: _T | None) -> None:
        query.notes[self] = value


class Store(ABC):
    """An entry that a look-up returns may be stale, but its `meta.selector` must match the query."""

    def peek(self, query: Query) -> Entry | None:
        """The entry, if it is at hand without waiting. On None, `lookup` is asked."""
        return None

    @abstractmethod
    async def lookup(self, query: Query) -> Entry | None:
        """The entry, from wherever it may be. Should not raise: a failure is a miss."""

    def holds(self, query: Query) -> bool | None:
        """Whether `lookup` should find something, or None if only that can tell."""
        return None

    def vary_names(self, url: bytes) -> tuple[bytes, ...]:
        """The request fields by which this URL is known to vary."""
        return ()

    def touch(self, entry: Entry) -> None:  # noqa: B027
        """The entry answered a request."""

    def may_join(self, query: Query, leader: Query) -> bool:
        """Whether the query may share the leader's fetch. Not if it knows of a change since that began."""
        return True

    @abstractmethod
    def spool(self, query: Query, meta: Meta) -> Spool | None:
        """Room for a storable reply's body while it arrives, or None to have it only relayed."""

    @abstractmethod
    async def put(self, query: Query, entry: Entry) -> None:
        """Keep a reply that has arrived whole. No client waits for this; new ones read the spool."""

    def keeps(self, query: Query, entry: Entry) -> bool:
        """Whether Cache-Status may say `stored`: the entry is kept, or will be once it is whole.

        If the body came with its head, `put` has already run as far as its first wait.
        """
        return True

    @abstractmethod
    async def refresh(self, entry: Entry, meta: Meta) -> None:
        """The origin confirmed the entry: keep its body under this description."""

    @abstractmethod
    def discard(self, entry: Entry) -> None:
        """This entry is outdated or unreadable."""

    async def supersede(self, query: Query, requested_at: float) -> None:  # noqa: B027
        """A reload confirmed no stored copy: drop what was requested before this time.

        That is when it was sent, or the present if another fetch began meanwhile. Its client waits for this.
        Its reply, if it may be stored, is offered afterwards.
        """

    @abstractmethod
    async def invalidate(self, url: bytes) -> None:
        """Drop every variant. The client that changed the resource waits for this."""
