"""The origin's log: one JSON object a line, written before the reply leaves."""

import msgspec


class OriginLine(msgspec.Struct, frozen=True):
    at_s: float
    peer: str
    method: str
    url: str
    status: int
    body_bytes: int
    request_id: int | None
