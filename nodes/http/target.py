"""Request targets, reduced to one spelling so that equal URLs share a cache entry."""

import re
import socket
from collections.abc import Container
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import urljoin

from nodes.http.errors import BadMessage
from nodes.http.message import Address

_ABSOLUTE = re.compile(rb"([A-Za-z][A-Za-z0-9+.-]{0,30}://[^/?#]{0,300})([/?][^\0- \x7f#]*)?(?:#.*)?")
_AUTHORITY = re.compile(rb"(\[[0-9a-f:.]{2,45}\]|[a-z0-9_.~-]{1,253})(?::(\d{0,5}))?")
_DEFAULT_PORTS = {b"http": 80, b"https": 443}


class Site(NamedTuple):
    address: Address
    tls: bool
    authority: bytes  # for Host: lower case, without a default port
    root: bytes  # scheme://authority


def split_authority(authority: bytes) -> tuple[str, int | None]:
    match = _AUTHORITY.fullmatch(authority.lower())
    if match is None or (match[2] and not 0 < int(match[2]) < 65536):
        raise BadMessage("the host or port is malformed")
    host = match[1].decode()
    if host.startswith("["):
        host = host[1:-1]
        try:
            socket.inet_pton(socket.AF_INET6, host)
        except OSError:
            raise BadMessage("the IPv6 address is malformed") from None
    return host, int(match[2]) if match[2] else None


@lru_cache(maxsize=8192)
def _site(root: bytes) -> Site:
    scheme, _, authority = root.lower().partition(b"://")
    if scheme not in _DEFAULT_PORTS:
        raise BadMessage("only http and https URLs are supported", 501)
    host, port = split_authority(authority)
    authority = (f"[{host}]" if ":" in host else host).encode()
    if port not in (None, _DEFAULT_PORTS[scheme]):
        authority += b":%d" % port
    return Site(
        (host, port or _DEFAULT_PORTS[scheme]), scheme == b"https", authority, scheme + b"://" + authority
    )


def split_url(url: bytes) -> tuple[Site, bytes]:
    """The site, and the path with its query. Raises BadMessage."""
    match = _ABSOLUTE.fullmatch(url)
    if match is None:
        raise BadMessage("a proxy needs a whole URL, like http://example.org/")
    root, path = match.groups(b"/")
    return _site(root), path if path[0] == 47 else b"/" + path


def without_parameters(url: bytes, names: Container[bytes]) -> bytes:
    """The URL less those parameters of its query. The others keep their order and spelling."""
    base, mark, query = url.partition(b"?")
    if not mark:
        return url
    kept = [each for each in query.split(b"&") if each.partition(b"=")[0] not in names]
    return b"%b?%b" % (base, b"&".join(kept)) if kept else base


def resolve_reference(base: bytes, reference: bytes) -> tuple[Site, bytes] | None:
    """Where a Location or Content-Location leads, if anywhere."""
    try:
        return split_url(urljoin(base.decode("latin-1"), reference.decode("latin-1")).encode("latin-1"))
    except (ValueError, BadMessage):
        return None
