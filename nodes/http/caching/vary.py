"""Which requests a stored variant answers (RFC 9111 section 4.1)."""

from collections.abc import Iterable

from nodes.http.message import Fields, tokens

# The request fields that Vary names, each with its normalised value, or None where it was absent.
Selector = tuple[tuple[bytes, bytes | None], ...]

_CASELESS = frozenset({b"accept-charset", b"accept-encoding", b"accept-language"})
# In these a comma does not separate members, so the space after it matters.
_OPAQUE = frozenset({b"authorization", b"cookie", b"referer", b"user-agent"})


def vary_names(response: Fields) -> tuple[bytes, ...]:
    return tuple(sorted(set(tokens(response[b"vary"])))) if b"vary" in response else ()


def select(names: Iterable[bytes], request: Fields) -> Selector:
    return tuple((name, _normalised(name, request.get(name))) for name in names)


def matches(selector: Selector, request: Fields) -> bool:
    return all(_normalised(name, request.get(name)) == value for name, value in selector)


def _normalised(name: bytes, value: bytes | None) -> bytes | None:
    if value is None or name in _OPAQUE or b'"' in value:
        return value
    if name in _CASELESS:
        members = tokens(value.translate(None, b" \t"))
        # Many servers read the order of languages as a preference, so that order is kept.
        return b",".join(members if name == b"accept-language" else sorted(members))
    return b",".join(member.strip() for member in value.split(b","))
