"""The header that marks a request as forwarded by a server of the array. No I/O.

It is signed with the secret and the receiver's `life`, which only peers are told. So even an array
without a secret, on loopback, takes none from the network.
"""

import hmac
from typing import NamedTuple

from nodes.http.message import Request

TICKET = b"cachebed-tulip"
REFUSED = b"refused"

# Notes that we make among a request's fields. No field that a client sends can begin with a colon.
ROUTE = b":route"  # the servers to relay it to
BORROWER = b":borrower"  # it came with a ticket; empty unless the sender wants the cluster


class Ticket(NamedTuple):
    client: str
    borrower: str

    def signed(self, key: bytes, request: Request) -> bytes:
        text = f"{self.client} {self.borrower}".encode()
        return b"%b %b" % (_signature(key, request, text), text)


def verified(value: bytes, key: bytes, request: Request) -> Ticket | None:
    signature, _, text = value.partition(b" ")
    client, _, borrower = text.partition(b" ")
    if not hmac.compare_digest(signature, _signature(key, request, b"%b %b" % (client, borrower))):
        return None
    return Ticket(client.decode(errors="replace"), borrower.decode(errors="replace"))


def _signature(key: bytes, request: Request, text: bytes) -> bytes:
    signed = b"\n".join((TICKET, request.method, request.target, text))
    return hmac.digest(key, signed, "sha256")[:16].hex().encode()
