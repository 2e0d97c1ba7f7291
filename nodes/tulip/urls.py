"""The parts of a URL, as the front end spells it, that routing and grouping go by."""


def host_of(url: bytes) -> bytes:
    """Without the scheme and the port."""
    authority = url.partition(b"://")[2].partition(b"/")[0]
    return authority if authority.endswith(b"]") or b":" not in authority else authority.rpartition(b":")[0]


def directory_of(url: bytes) -> bytes:
    return url.partition(b"?")[0].rpartition(b"/")[0]
