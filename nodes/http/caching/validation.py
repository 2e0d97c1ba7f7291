"""Validators: a client's conditions, our own, and what a 304 does to a stored head."""

import re

from nodes.http.caching.vary import vary_names
from nodes.http.dates import parse_date
from nodes.http.message import Fields, Headers, index, without

_TAG = re.compile(rb'"[^"]*"|[^\s,"]+')
# These describe the stored bytes, which a 304 cannot change.
_OF_THE_BYTES = frozenset({b"content-digest", b"content-encoding", b"content-md5", b"content-range"})
CLIENT_VALIDATORS = frozenset({b"if-none-match", b"if-modified-since"})
# RFC 9110 section 15.4.5, with those that a cache further on needs.
NOT_MODIFIED_FIELDS = frozenset(
    b"cache-control cache-status cdn-cache-control content-location date etag expires last-modified "
    b"vary via".split()
)


def _opaque(tag: bytes) -> bytes:
    return tag.removeprefix(b"W/")


def not_modified(request: Fields, status: int, stored: Fields) -> bool:
    """Whether the client's own copy is current (RFC 9111 section 4.3.2)."""
    if not 200 <= status < 300:
        return False
    if (wanted := request.get(b"if-none-match")) is not None:
        tags = _TAG.findall(wanted.replace(b'W/"', b'"'))
        return wanted == b"*" or (b"etag" in stored and _opaque(stored[b"etag"]) in tags)
    since = parse_date(request.get(b"if-modified-since"))
    if since is None:
        return False
    modified = parse_date(stored.get(b"last-modified", stored.get(b"date")))
    return modified is not None and modified <= since


def range_applies(request: Fields, stored: Fields) -> bool:
    """If-Range holds only for a strong validator (RFC 9110 sections 13.1.5 and 8.8.2.2)."""
    condition = request.get(b"if-range")
    if condition is None:
        return True
    if condition.startswith((b'"', b"W/")):
        return condition == stored.get(b"etag") and not condition.startswith(b"W/")
    modified, date = parse_date(stored.get(b"last-modified")), parse_date(stored.get(b"date"))
    return modified is not None and date is not None and parse_date(condition) == modified < date


def strong_validator(fields: Fields) -> bytes | None:
    """The name of the field that If-Range may use (RFC 9110 section 13.1.5)."""
    name = b"etag" if b"etag" in fields else b"last-modified"
    return name if name in fields and range_applies({b"if-range": fields[name]}, fields) else None


def conditions(stored: Fields) -> Headers:
    """The headers that ask whether a stored reply is still current."""
    asking = ((b"If-None-Match", b"etag"), (b"If-Modified-Since", b"last-modified"))
    return [(header, stored[name]) for header, name in asking if name in stored]


def confirms(update: Fields, stored: Fields) -> bool:
    """Whether a 304 is about the stored reply, and not another (RFC 9111 section 4.3.4)."""
    if b"etag" in update and b"etag" in stored:
        return _opaque(update[b"etag"]) == _opaque(stored[b"etag"])
    if b"last-modified" in update and b"last-modified" in stored and b"etag" not in stored:
        return parse_date(update[b"last-modified"]) == parse_date(stored[b"last-modified"])
    return True


def same_version(one: Fields, other: Fields) -> bool:
    """Whether a validator shows that two replies are of one version."""
    name = b"etag" if b"etag" in one or b"etag" in other else b"last-modified"
    return name in one and one[name] == other.get(name)


def head_confirms(update: Fields, length: int | None, stored: Fields, size: int | None) -> bool:
    """Whether a 200 to HEAD describes the stored reply (RFC 9111 section 4.3.5)."""
    same = all(update[name] == stored.get(name) for name in (b"etag", b"last-modified") if name in update)
    return same and length in (None, size)


def updated(stored: Headers, update: Headers) -> Headers:
    """RFC 9111 section 3.2. The old Age goes in any case: it told of the old exchange.

    A shorter Vary is not taken: what compresses a body, and adds Accept-Encoding there, often skips a 304.
    """
    update = without(update, _OF_THE_BYTES)
    if set(vary_names(index(update))) < set(vary_names(index(stored))):
        update = without(update, (b"vary",))
    return without(stored, {b"age", *(name.lower() for name, _ in update)}) + update
