"""Messages that keep the ring, all one way, and the two shapes that every lookup has."""

from typing import Annotated

from msgspec import Meta, Struct

from nodes.station.pastry.keys import Key

Peer = Annotated[str, Meta(min_length=1, max_length=100)]
Peers = Annotated[list[Peer], Meta(max_length=700)]


class Message(Struct, tag=True, array_like=True):
    pass


class Join(Message):
    """Travels to the joiner's place. Members send it too, to find rings that have come apart."""

    joiner: Peer
    member: bool = False


class Known(Message):
    """Peers for the routing table. `final` comes from the end of a Join's way, with its leaf set."""

    peers: Peers
    final: bool = False


class StartRing(Message):
    """The proxy's answer to a Join when it knows of no Station."""


class RowQuery(Message):
    row: int


class Probe(Message):
    leaves: Peers
    incarnation: int
    dead: Peers = []


class Alive(Message):
    leaves: Peers
    incarnation: int
    new_leaf: bool  # the probe came from a neighbour that we did not have


class Leaving(Message):
    leaves: Peers


RingMessage = Join | Known | StartRing | RowQuery | Probe | Alive | Leaving


class Routed(Message, kw_only=True):
    """A request for the home of `key`. Any other Station answers Next."""

    key: Key
    avoid: Peers = []  # peers that have failed the asker


class Next(Message):
    peer: Peer
